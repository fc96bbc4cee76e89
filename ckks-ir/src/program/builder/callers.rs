//! Which chain of helper calls made each node, so that a plan can charge the line that calls a helper.

use std::collections::{HashMap, HashSet};

use super::Builder;
use crate::diagnostic::Origin;

/// An expression, as reached through one chain of calls.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Site {
    pub at: Origin,
    /// The call whose helper holds it, as an index of [`Calls::sites`].
    pub call: Option<usize>,
}

/// The passes of a loop share their calls, so this grows with the source and not with the run.
#[derive(Default)]
pub(super) struct Calls {
    sites: Vec<Site>,
    known: HashMap<Site, usize>,
    current: Option<usize>,
    /// Nodes that were made since the last call began or ended are not in here yet.
    of_nodes: Vec<Option<usize>>,
}

impl Builder {
    /// The nodes up to the matching [`Self::leave_helper`] belong to the call at `at`.
    pub fn enter_helper(&mut self, at: Origin) {
        let Calls { sites, known, current, of_nodes } = &mut self.calls;
        of_nodes.resize(self.nodes.len(), *current);
        let site = Site { at, call: *current };
        *current = Some(*known.entry(site).or_insert_with(|| {
            sites.push(site);
            sites.len() - 1
        }));
    }

    pub fn leave_helper(&mut self) {
        let Calls { sites, current, of_nodes, .. } = &mut self.calls;
        of_nodes.resize(self.nodes.len(), *current);
        *current = current.and_then(|call| sites[call].call);
    }
}

impl Calls {
    pub fn of_node(&self, node: usize) -> Option<usize> {
        self.of_nodes.get(node).copied().flatten()
    }
}

/// The origins of a finished program, one for each site.
#[derive(Default)]
pub(super) struct Origins {
    sites: Vec<Site>,
    known: HashMap<Site, Origin>,
}

impl Origins {
    /// The first site of each expression takes the next number, and all others come after those. So a
    /// circuit that an old key carries, with one origin for each expression, still names the right lines.
    pub fn for_sites(sites: impl Iterator<Item = Site>) -> Self {
        let (mut origins, mut expressions) = (Self::default(), HashSet::new());
        for site in sites.filter(|site| expressions.insert(site.at)) {
            origins.number(site);
        }
        origins
    }

    pub fn number(&mut self, site: Site) -> Origin {
        *self.known.entry(site).or_insert_with(|| {
            self.sites.push(site);
            Origin(self.sites.len() as u32 - 1)
        })
    }

    /// For each origin, the one that the builder was given, and that of its caller.
    pub fn with_callers(mut self, calls: &Calls) -> (Vec<Origin>, Vec<Option<Origin>>) {
        let mut callers = Vec::new();
        while let Some(&Site { call, .. }) = self.sites.get(callers.len()) {
            callers.push(call.map(|call| self.number(calls.sites[call])));
        }
        (self.sites.iter().map(|site| site.at).collect(), callers)
    }
}
