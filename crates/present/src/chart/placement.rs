//! Places for a network's boxes on a lattice, found by annealing: short links, few crossings,
//! and none through a box.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

/// Half-columns across, and rows down. A box is two half-columns wide.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Place {
    pub(super) x: i32,
    pub(super) y: i32,
}

const CROSSING: f64 = 3.0;
const THROUGH_A_BOX: f64 = 7.0;
const BACKWARD: f64 = 0.3;
const SLANTED: f64 = 0.15;
/// The pull towards the first box, which keeps unlinked parts together.
const GRAVITY: f64 = 0.02;

/// A place for each of `count` boxes, the least of them in column and row 0. Each link joins two
/// boxes, and is best drawn rightwards or downwards from the first.
pub(super) fn arrange(count: usize, links: &[(usize, usize)]) -> Vec<Place> {
    let columns = if count <= 30 { 5 } else { (count as f64).sqrt().ceil() as i32 };
    let touching = (0..count)
        .map(|node| {
            (0..links.len()).filter(|&i| <[usize; 2]>::from(links[i]).contains(&node)).collect()
        })
        .collect();
    let mut search = Search { links, touching, size: Place { x: 2 * columns - 1, y: 3 } };
    let start = search.best(in_order(count as i32, columns));
    let rows = start.iter().map(|place| place.y + 1).max().unwrap_or(0);
    search.size.y = rows.max(count as i32 * 3 / 2 / columns + 2).max(3);
    // A move costs about (links + boxes) × the links of a box, and the whole has a fixed budget.
    let work = (links.len() + count) * (1 + 2 * links.len() / count.max(1));
    let moves = (600_000 / work.max(1)).min(250 * count);
    let tries = [(0, 0.4), (1, 2.0), (2, 2.0)]
        .map(|(seed, heat)| search.anneal(start.clone(), moves, heat, seed));
    let places = search.best(std::iter::once(start).chain(tries));
    let least = |part: fn(&Place) -> i32| places.iter().map(part).min().unwrap_or(0);
    let left = least(|place| place.x);
    let top = least(|place| place.y);
    places.iter().map(|place| Place { x: place.x - left, y: place.y - top }).collect()
}

/// The boxes in their own order, by rows, by columns and in a snake. A stratified model, declared
/// one stratum or one stage at a time, fits one of these exactly.
fn in_order(count: i32, most_columns: i32) -> impl Iterator<Item = Vec<Place>> {
    (1..=most_columns).flat_map(move |columns| {
        let rows = (count + columns - 1) / columns;
        let by_rows = (0..count).map(move |i| Place { x: 2 * (i % columns), y: i / columns });
        let by_columns = (0..count).map(|i| Place { x: 2 * (i / rows), y: i % rows });
        let turned =
            |Place { x, y }| Place { x: if y % 2 == 0 { x } else { 2 * (columns - 1) - x }, y };
        [by_rows.clone().collect(), by_columns.collect(), by_rows.map(turned).collect()]
    })
}

struct Search<'a> {
    links: &'a [(usize, usize)],
    /// The links of each box.
    touching: Vec<Vec<usize>>,
    size: Place,
}

impl Search<'_> {
    fn best(&self, layouts: impl Iterator<Item = Vec<Place>>) -> Vec<Place> {
        let all: Vec<usize> = (0..self.touching.len()).collect();
        let costed = layouts.map(|places| (self.cost(&places, &all), places));
        costed.min_by(|(a, _), (b, _)| a.total_cmp(b)).map(|(_, places)| places).unwrap_or_default()
    }

    fn anneal(&self, mut places: Vec<Place>, moves: usize, heat: f64, seed: u64) -> Vec<Place> {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        for step in 0..moves {
            let node = rng.random_range(0..places.len());
            let from = places[node];
            let reach = if rng.random_bool(0.7) { Place { x: 2, y: 1 } } else { self.size };
            let to = Place {
                x: (from.x + rng.random_range(-reach.x..=reach.x)).rem_euclid(self.size.x),
                y: (from.y + rng.random_range(-reach.y..=reach.y)).rem_euclid(self.size.y),
            };
            let is_in_the_way =
                |&i: &usize| i != node && places[i].y == to.y && (places[i].x - to.x).abs() < 2;
            let (moved, targets) = match (0..places.len()).find(is_in_the_way) {
                Some(other) => (vec![node, other], [places[other], from]),
                None => (vec![node], [to, to]),
            };
            let mut proposal = places.clone();
            moved.iter().zip(targets).for_each(|(&i, target)| proposal[i] = target);
            let rise = self.cost(&proposal, &moved) - self.cost(&places, &moved);
            let temperature = heat * (0.02 / heat).powf(step as f64 / moves as f64);
            if rng.random::<f64>() < (-rise / temperature).exp() {
                places = proposal;
            }
        }
        places
    }

    /// The terms of the cost that depend on where `nodes` are.
    fn cost(&self, places: &[Place], nodes: &[usize]) -> f64 {
        let ends = |link: usize| <[usize; 2]>::from(self.links[link]).map(|node| places[node]);
        let mut own: Vec<usize> = nodes.iter().flat_map(|&n| &self.touching[n]).copied().collect();
        own.sort_unstable();
        own.dedup();
        let mut cost = 0.0;
        for link in 0..self.links.len() {
            let [a, b] = ends(link);
            let crossed = own.iter().filter(|&&other| cross([a, b], ends(other))).count() as f64;
            if own.contains(&link) {
                let dx = b.x - a.x;
                let dy = b.y - a.y;
                cost += (f64::from(dx) / 2.0).hypot(1.05 * f64::from(dy))
                    + BACKWARD * f64::from(u8::from(dx < 0) + u8::from(dy < 0))
                    + SLANTED * f64::from(u8::from(dx != 0 && dy != 0))
                    + CROSSING * crossed / 2.0
                    + THROUGH_A_BOX * places.iter().filter(|&&p| pierces(a, b, p)).count() as f64;
            } else {
                let pierced = nodes.iter().filter(|&&n| pierces(a, b, places[n])).count();
                cost += CROSSING * crossed + THROUGH_A_BOX * pierced as f64;
            }
        }
        let from_corner = |&n: &usize| f64::from(places[n].x) / 2.0 + 2.0 * f64::from(places[n].y);
        cost + GRAVITY * nodes.iter().map(from_corner).sum::<f64>()
    }
}

/// Twice the signed area of a triangle.
fn turn(a: Place, b: Place, c: Place) -> i32 {
    (b.x - a.x) * (c.y - a.y) - (b.y - a.y) * (c.x - a.x)
}

fn cross([a, b]: [Place; 2], [c, d]: [Place; 2]) -> bool {
    turn(a, b, c) * turn(a, b, d) < 0 && turn(c, d, a) * turn(c, d, b) < 0
}

/// Whether the link from `a` to `b` runs through, or close by, another box at `p`.
fn pierces(a: Place, b: Place, p: Place) -> bool {
    const HALF_WIDTH: f64 = 0.8;
    const HALF_HEIGHT: f64 = 0.28;
    let within = |p: i32, a: i32, b: i32| a.min(b) <= p && p <= a.max(b);
    let reach =
        HALF_WIDTH * f64::from((b.y - a.y).abs()) + HALF_HEIGHT * f64::from((b.x - a.x).abs());
    p != a
        && p != b
        && within(p.x, a.x, b.x)
        && within(p.y, a.y, b.y)
        && f64::from(turn(a, b, p).abs()) < reach
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_chain_is_a_row() {
        let places = arrange(4, &[(0, 1), (1, 2), (2, 3)]);
        assert_eq!(places, [0, 2, 4, 6].map(|x| Place { x, y: 0 }));
    }

    #[test]
    fn boxes_keep_apart_and_clear_of_links() {
        // Five strata of four stages, each stage ageing into the next stratum.
        let stages = (0..20).filter(|i| i % 4 < 3).map(|i| (i, i + 1));
        let links: Vec<_> = stages.chain((0..16).map(|i| (i, i + 4))).collect();
        let places = arrange(20, &links);
        for (i, a) in places.iter().enumerate() {
            assert!(places[..i].iter().all(|b| a.y != b.y || (a.x - b.x).abs() >= 2));
            assert!(links.iter().all(|&(from, to)| !pierces(places[from], places[to], *a)));
        }
    }
}
