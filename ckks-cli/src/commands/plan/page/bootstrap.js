// One bootstrap of a stage, phase by phase.

const PHASES = {
  SlotsToCoeffs: 'Makes the values the coefficients of a polynomial, on the last few towers.',
  ModRaise: 'Switches to a sparse secret, reads the coefficients modulo all the primes, and switches back. That adds a small multiple of the first prime to each.',
  CoeffsToSlots: 'Brings the coefficients back into the slots, and keeps their real parts.',
  EvalMod: 'Removes the multiples of the first prime, with a polynomial that stands for a sine.',
};

function inspectPhase(element, stage, bootstrap, phase) {
  select({ picked: element, ...ofStage(stage) }, [phase.name, html('small', {}, 'in one bootstrap')],
    html('dl', {},
      costFacts(phase, bootstrap.seconds, 'the bootstrap'),
      fact('Towers', `${phase.towers_in} in, ${phase.towers_out} out`),
      fact('Work', `${counted(sum(phase.routines, (use) => use.calls), 'call')} of ${counted(phase.routines.length, 'routine')}`)),
    html('p', {}, PHASES[phase.name]));
}

/** Bootstraps that make the same calls are shown once. */
function drawBootstrap(stage, bootstrap) {
  const share = (phase) => `${(100 * phase.seconds) / bootstrap.seconds}%`;
  const drawPhase = (phase, index) => {
    const summary = [
      html('b', {}, `${index + 1}. ${phase.name}`),
      html('small', {}, `towers ${phase.towers_in} → ${phase.towers_out}`),
      gapBadge(gapsOfUses(phase.routines)),
      html('span', { class: 'cost', style: `--share: ${share(phase)}` }, duration(phase.seconds)),
    ];
    const details = fold('phase', summary, () => phase.routines.map(drawUse));
    details.firstChild.addEventListener('click', () => details.open || inspectPhase(details.firstChild, stage, bootstrap, phase));
    return Object.assign(details, { uses: phase.routines });
  };
  const summary = [
    html('b', {}, 'bootstrap'),
    times(bootstrap.count),
    html('small', {}, `${duration(bootstrap.seconds)}${bootstrap.count > 1 ? ' each' : ''} · leaves ${counted(bootstrap.phases.at(-1).towers_out, 'tower')}`),
  ];
  const details = fold('group', summary, () => bootstrap.phases.map(drawPhase));
  return Object.assign(details, { uses: bootstrap.phases.flatMap((phase) => phase.routines) });
}

