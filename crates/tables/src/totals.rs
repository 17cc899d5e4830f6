//! Finds the groups that hold other groups, which a sum must not count again.

use std::collections::{BTreeMap, HashMap, HashSet};

use calibrant_core::Code;

use crate::Table;
use crate::filter::{Filter, Sign};
use crate::repeats::{Repeats, Sourced};
use crate::select::TOTALS;
use crate::words::{is_total_of_groups, label, words};

/// Smaller counts agree by chance too often.
const LEAST_EVIDENCE: f64 = 20.0;
/// Every pair of groups is added up, where there are no more than this.
const MOST_PAIRED: usize = 100;

/// How one group's values stand to those of the others, at the times that have both.
#[derive(Default)]
struct Comparison {
    /// Its value and the sum of theirs, at each occasion.
    pairs: BTreeMap<usize, (f64, f64)>,
    is_ever_smaller: bool,
    most_others: usize,
}

impl Comparison {
    fn total(&self) -> f64 {
        self.pairs.values().map(|(own, _)| *own).sum()
    }

    fn share_within(&self, tolerance: f64) -> f64 {
        let near = self.pairs.values().filter(|(own, rest)| (own / rest - 1.0).abs() <= tolerance);
        near.count() as f64 / self.pairs.len() as f64
    }

    fn is_about_the_rest(&self) -> bool {
        self.most_others > 1 && self.total() > LEAST_EVIDENCE && self.share_within(0.1) > 0.8
    }

    fn is_the_rest(&self) -> bool {
        let is_near = self.most_others > 3 && self.pairs.len() > 2 && self.share_within(0.02) > 0.8;
        self.is_about_the_rest() && (self.share_within(1e-9) == 1.0 || is_near)
    }
}

/// One column of groups, for one series.
pub(crate) struct Groups<'a> {
    pub repeats: &'a Repeats<'a>,
    pub name: &'a str,
    pub column: usize,
}

impl Groups<'_> {
    /// Leaves out the groups that are totals of the others. Gives the lines of those totals that
    /// stay, since nothing else is given at their time.
    pub fn drop_totals(&self, rows: &mut Vec<Sourced>, table: &mut Table) -> Vec<usize> {
        let mut alone = Vec::new();
        let named = self.compare(rows).into_iter().filter(|(group, found)| {
            // `Total Health Clinic` is a name.
            let is_plain = words(group).len() <= 2 || found.share_within(0.1) > 0.8;
            is_total_of_groups(group) && is_plain && !found.is_ever_smaller
        });
        let named: Vec<_> = named.collect();
        for (group, found) in &named {
            self.check_against(group, found, named.len(), table);
            alone.extend(self.drop(group, rows, table));
        }
        let groups = self.compare(rows);
        // Of two equal halves, each is about the sum of the rest.
        let large: Vec<_> = groups.iter().filter(|(_, found)| found.is_about_the_rest()).collect();
        let heading = self.repeats.header.name(self.column);
        let Self { name, repeats: Repeats { grid, .. }, .. } = self;
        match large[..] {
            [(group, found)] if found.is_the_rest() => {
                alone.extend(self.drop(group, rows, table));
                table.warn(Code::SuspectSum, say!(
                    "{}: `{group}` in `{heading}` was left out of the sum of `{name}`, since its values \
                     are the sum of the others; if it is a group like them, name every group with ⟨where⟩",
                    grid.file
                ));
            }
            [(group, _)] => table.warn(Code::SuspectSum, say!(
                "{}: `{group}` in `{heading}` is about the sum of the others; if it is their total, \
                 `{name}` counts everything twice unless you pass `⟨where={heading}!={group}⟩`",
                grid.file
            )),
            _ => {
                if let Some([whole, one, other]) = nested(&groups) {
                    table.warn(Code::SuspectSum, say!(
                        "{}: `{whole}` in `{heading}` is the sum of `{one}` and `{other}`, so `{name}` \
                         counts them twice unless you pass `⟨where={heading}!={whole}⟩`",
                        grid.file
                    ));
                }
            }
        }
        alone
    }

    fn group(&self, part: &Sourced) -> String {
        self.repeats.grid.cell((part.entry.line(), self.column)).text().into_owned()
    }

    /// The rows that are added together, by their indices.
    fn occasions(&self, rows: &[Sourced]) -> Vec<Vec<usize>> {
        let mut others = [&self.repeats.summed[..], &self.repeats.declared].concat();
        others.retain(|&other| other != self.column);
        let mut occasions = BTreeMap::<_, Vec<usize>>::new();
        let mut first = 0;
        for (index, part) in rows.iter().enumerate() {
            if !part.row.has_period_of(&rows[first].row) {
                first = index;
            }
            occasions.entry((first, self.repeats.key(part, &others))).or_default().push(index);
        }
        occasions.into_values().collect()
    }

    /// Each group, but for those that the user asks for by name.
    fn compare(&self, rows: &[Sourced]) -> BTreeMap<String, Comparison> {
        let mut groups = BTreeMap::<String, Comparison>::new();
        for (occasion, peers) in self.occasions(rows).iter().enumerate() {
            let values = || peers.iter().map(|&index| rows[index].row.reading.number());
            let all: f64 = values().sum();
            let largest = values().fold(f64::MIN, f64::max);
            for (&index, value) in
                peers.iter().zip(values()).filter(|_| all != 0.0 && peers.len() > 1)
            {
                let group = groups.entry(self.group(&rows[index])).or_default();
                group.pairs.insert(occasion, (value, all - value));
                group.is_ever_smaller |= value < largest;
                group.most_others = group.most_others.max(peers.len() - 1);
            }
        }
        let filters = self.repeats.reader.options.filters.iter();
        let Repeats { grid, header, .. } = self.repeats;
        let is_own = |filter: &Filter| {
            filter.sign == Sign::Is && header.column(grid, filter.column).ok() == Some(self.column)
        };
        let own = filters.filter_map(|text| Filter::parse(text).ok()).filter(is_own);
        let asked: HashSet<String> = own.map(|filter| label(filter.value)).collect();
        groups.retain(|group, _| !asked.contains(&label(group)));
        groups
    }

    fn drop(&self, group: &str, rows: &mut Vec<Sourced>, table: &mut Table) -> Vec<usize> {
        let heading = self.repeats.header.name(self.column);
        table.assume(format!(
            "`{group}` in `{heading}` is the total of the others, so the sum of `{}` leaves it out.",
            self.name
        ));
        let lone = self.occasions(rows).into_iter().filter(|peers| peers.len() == 1);
        let lone = lone.map(|peers| &rows[peers[0]]).filter(|part| self.group(part) == group);
        let alone: Vec<usize> = lone.map(|part| part.row.line).collect();
        let is_doubled =
            |part: &mut Sourced| self.group(part) == group && !alone.contains(&part.row.line);
        for part in rows.extract_if(.., is_doubled) {
            table.leave_out(self.repeats.grid, part.entry.line(), TOTALS);
        }
        alone
    }

    /// Warns if the groups add up to more than the file's own total, of which it has `count`.
    fn check_against(&self, total: &str, found: &Comparison, count: usize, table: &mut Table) {
        let rounding = 0.5 * found.most_others as f64;
        let excess = found.pairs.values().find(|&&(own, rest)| rest > 1.01 * own + rounding);
        if let Some((own, rest)) = excess.filter(|_| count == 1) {
            let heading = self.repeats.header.name(self.column);
            table.warn(Code::SuspectSum, say!(
                "{}: the groups in `{heading}` add up to {rest} where `{total}` is {own}, so some overlap \
                 and `{}` counts them twice; pass `⟨where={heading}={total}⟩` in place of ⟨sum_over⟩",
                self.repeats.grid.file, self.name
            ));
        }
    }
}

/// A group that is always the sum of two others, and those two.
fn nested(groups: &BTreeMap<String, Comparison>) -> Option<[&String; 3]> {
    let occasions = groups.values().map(|found| found.pairs.len()).max()?;
    let is_telling =
        |found: &Comparison| found.pairs.len() == occasions && found.total() > LEAST_EVIDENCE;
    let values =
        |found: &Comparison| found.pairs.values().map(|(own, _)| *own).collect::<Vec<f64>>();
    let full = groups.iter().filter(|(_, found)| is_telling(found));
    let full: Vec<(&String, Vec<f64>)> = full.map(|(name, found)| (name, values(found))).collect();
    (occasions > 2 && full.len() <= MOST_PAIRED).then_some(())?;
    let by_values: HashMap<Vec<u64>, &String> = full
        .iter()
        .map(|(name, values)| (values.iter().map(|value| value.to_bits()).collect(), *name))
        .collect();
    full.iter().enumerate().find_map(|(index, (one, first))| {
        full[index + 1..].iter().find_map(|(other, second)| {
            let sum: Vec<u64> = first.iter().zip(second).map(|(a, b)| (a + b).to_bits()).collect();
            Some([*by_values.get(&sum)?, one, other])
        })
    })
}
