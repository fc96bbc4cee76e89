// The keyboard. A list or a graph is one stop of Tab, and the arrow keys move inside it.

/** The attributes of something that the mouse and the keyboard can press. */
function pressable(action) {
  const keydown = (event) => {
    if (event.key !== 'Enter' && event.key !== ' ') return;
    event.preventDefault();
    action(event);
  };
  return { role: 'button', tabindex: 0, click: action, keydown };
}

/** The same for a member of a group, which Tab reaches only where the focus last was. */
const member = (action) => ({ ...pressable(action), tabindex: -1 });

const link = (text, action) => html('a', pressable((event) => (event.stopPropagation(), action())), text);

/** Makes one group of the elements that `members` lists, in that order. */
function arrowKeys(container, members) {
  let stop = members()[0];
  stop?.setAttribute('tabindex', 0);
  container.addEventListener('focusin', ({ target }) => {
    if (!members().includes(target)) return;
    stop.setAttribute('tabindex', -1);
    (stop = target).setAttribute('tabindex', 0);
  });
  container.addEventListener('keydown', (event) => {
    const all = members();
    const at = all.indexOf(event.target);
    const moves = { ArrowRight: at + 1, ArrowDown: at + 1, ArrowLeft: at - 1, ArrowUp: at - 1, Home: 0, End: all.length - 1 };
    if (at < 0 || event.altKey || !all[moves[event.key]]) return;
    event.preventDefault();
    all[moves[event.key]].focus();
  });
}

