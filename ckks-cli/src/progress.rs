//! One progress bar on standard error, for work that turns out to be long.

use std::{
    io::IsTerminal,
    sync::{Arc, Mutex, PoisonError},
    time::{Duration, Instant},
};

use ckks_runtime::Options;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

/// Work that ends sooner shows no bar.
const DELAY: Duration = Duration::from_millis(300);
const TEMPLATE: &str = "{msg:18} [{wide_bar}] {percent:>3}%  {elapsed} ({eta} left)";

/// Does nothing unless standard error is a terminal.
#[derive(Clone)]
pub struct Progress(Option<Arc<Mutex<State>>>);

struct State {
    since: Instant,
    bar: Option<ProgressBar>,
}

impl Progress {
    pub fn new() -> Self {
        let state = || Arc::new(Mutex::new(State { since: Instant::now(), bar: None }));
        Self(std::io::stderr().is_terminal().then(state))
    }

    pub fn show(&self, stage: &str, done: u64, total: u64) {
        let Some(state) = &self.0 else { return };
        let mut state = state.lock().unwrap_or_else(PoisonError::into_inner);
        state.bar.take_if(|bar| done >= total || bar.message() != stage);
        if done < total && state.since.elapsed() >= DELAY {
            let bar = state.bar.get_or_insert_with(|| {
                let style =
                    ProgressStyle::with_template(TEMPLATE).unwrap_or_else(|_| ProgressStyle::default_bar());
                let bar = ProgressBar::new(total).with_style(style.progress_chars("=> "));
                bar.with_message(stage.to_owned()).with_position(done).with_finish(ProgressFinish::AndClear)
            });
            bar.set_position(done);
        }
    }

    /// Takes the bar off the screen, so that a line can be printed.
    pub fn clear(&self) {
        self.show("", 0, 0);
    }

    /// Has the runtime report to this bar.
    pub fn attach(&self, options: Options) -> Options {
        let progress = self.clone();
        options.progress(move |stage, done, total| progress.show(stage, done, total))
    }
}
