//! Finds the sets of columns that neither interact nor are observed together.

use std::collections::BTreeMap;

use calibrant_model::{Node, Op, Symbol};

use super::chain::Chain;
use super::formula::LeafKind;
use crate::partition::Partition;

/// Indices into a chain's lists, each in order.
#[derive(Default)]
pub struct Group {
    pub columns: Vec<usize>,
    pub transitions: Vec<usize>,
    pub events: Vec<usize>,
    pub formulas: Vec<usize>,
}

impl Group {
    pub fn whole(chain: &Chain) -> Self {
        Self {
            columns: (0..chain.columns.len()).collect(),
            transitions: (0..chain.transitions.len()).collect(),
            events: (0..chain.events.len()).collect(),
            formulas: (0..chain.formulas.len()).collect(),
        }
    }

    /// Those that a formula reads. The formulas that read no column make one more.
    pub fn observed(chain: &Chain) -> Vec<Self> {
        let mut links = Partition::new(chain.columns.len());
        let slopes = chain.columns.iter().map(|column| column.slope);
        let mut ties: Vec<(Option<usize>, Node)> = (0..).map(Some).zip(slopes).collect();
        for own in &chain.transitions {
            let led = own.leaders.iter().map(|&(leader, _)| chain.transitions[leader].home);
            let totals = own.gains.iter().map(|&(column, _)| column);
            links.join([own.home].into_iter().chain(own.to).chain(led).chain(totals));
            ties.extend(own.nodes().map(|node| (Some(own.home), node)));
        }
        let mut homes = Vec::new();
        for event in &chain.events {
            let totals = event.gains.iter().map(|&(column, _)| column);
            let home = links.join(event.rule.ends().chain(totals)).expect("an event has an end");
            homes.push(home);
            ties.extend(event.nodes().map(|node| (Some(home), node)));
        }
        let column_of =
            |op| if let Op::Symbol(Symbol::State(column)) = op { Some(column) } else { None };
        links.join_read(&chain.graph, &ties, column_of);
        let read: Vec<_> = chain.formulas.iter().map(|own| links.join(own.columns())).collect();

        let mut groups: BTreeMap<Option<usize>, Self> = BTreeMap::new();
        for (formula, column) in read.into_iter().enumerate() {
            groups.entry(column.map(|own| links.set_of(own))).or_default().formulas.push(formula);
        }
        for (first, group) in &mut groups {
            let members = |homes: &mut dyn Iterator<Item = usize>| {
                let is_member = |&(_, home): &(usize, usize)| Some(links.set_of(home)) == *first;
                homes.enumerate().filter(is_member).map(|(index, _)| index).collect()
            };
            group.columns = members(&mut (0..chain.columns.len()));
            group.transitions = members(&mut chain.transitions.iter().map(|own| own.home));
            group.events = members(&mut homes.iter().copied());
        }
        groups.into_values().collect()
    }

    /// The arguments that bear on it, by index.
    pub fn arguments(&self, chain: &Chain) -> Vec<usize> {
        let columns = self.columns.iter().map(|&column| &chain.columns[column]);
        let mut roots: Vec<Node> = columns.flat_map(|own| [own.initial, own.slope]).collect();
        roots.extend(self.transitions.iter().flat_map(|&own| chain.transitions[own].nodes()));
        roots.extend(self.events.iter().flat_map(|&own| chain.events[own].nodes()));
        let mut read = chain.graph.symbols(&roots);
        for leaf in self.formulas.iter().flat_map(|&own| &chain.formulas[own].leaves) {
            roots.extend(leaf.lag);
            match leaf.kind {
                LeafKind::Argument(argument) => roots.push(chain.arguments[argument]),
                LeafKind::Drift(drift) => read.push(Symbol::Drift(drift)),
                _ => {}
            }
        }
        for symbol in read {
            if let Symbol::Drift(drift) = symbol {
                roots.extend(&chain.drifts[drift].points);
            }
        }
        let nodes = chain.graph.reachable(&roots);
        let is_read = |&argument: &usize| nodes.binary_search(&chain.arguments[argument]).is_ok();
        (0..chain.arguments.len()).filter(is_read).collect()
    }
}
