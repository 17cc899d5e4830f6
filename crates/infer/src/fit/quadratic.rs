//! Convex quadratic programs by a primal active-set method.
//!
//! Every iterate is feasible and no worse than the last, so a degenerate problem that runs out of
//! pivots still gives a usable step.

use calibrant_core::numeric::{add_scaled, largest_magnitude};

use super::dense::{Cholesky, add_product, add_rows, dot};

/// Minimise `gradient·z + z·hessian·z / 2` within the bounds, with `margins + normals·z >= 0`.
pub(super) struct Quadratic<'a> {
    pub hessian: &'a [f64],
    pub gradient: &'a [f64],
    pub bounds: &'a [(f64, f64)],
    pub normals: &'a [f64],
    pub margins: &'a [f64],
}

/// The working set and its factors.
#[derive(Default)]
pub(super) struct ActiveSet {
    /// Variables that are not held on a bound.
    free: Vec<usize>,
    /// Constraints that are held as equalities.
    held: Vec<usize>,
    factor: Cholesky,
    factor_is_current: bool,
    /// L⁻¹ times each held normal.
    whitened: Vec<f64>,
    schur: Cholesky,
    slope: Vec<f64>,
    direction: Vec<f64>,
    reduced: Vec<f64>,
}

enum Obstacle {
    Bound(usize),
    Constraint(usize),
}

impl Quadratic<'_> {
    fn normal(&self, constraint: usize) -> &[f64] {
        let n = self.gradient.len();
        &self.normals[constraint * n..][..n]
    }

    fn margin(&self, constraint: usize, z: &[f64]) -> f64 {
        self.margins[constraint] + dot(self.normal(constraint), z)
    }

    fn value(&self, z: &[f64]) -> f64 {
        let rows = self.hessian.chunks_exact(z.len()).zip(self.gradient).zip(z);
        rows.map(|((row, gradient), zi)| zi * (gradient + 0.5 * dot(row, z))).sum()
    }

    fn is_inside(&self, i: usize, z: &[f64]) -> bool {
        let (lower, upper) = self.bounds[i];
        lower < z[i] && z[i] < upper
    }

    /// The bound that variable `i` moves toward.
    fn bound_ahead(&self, i: usize, direction: f64) -> f64 {
        let (lower, upper) = self.bounds[i];
        if direction < 0.0 { lower } else { upper }
    }
}

impl ActiveSet {
    /// Moves the feasible point `z` to the minimum and writes the constraints' multipliers.
    pub fn solve(&mut self, qp: &Quadratic, z: &mut [f64], multipliers: &mut [f64]) {
        /// After this many rounds, bounds are released singly, which can't cycle as easily.
        const BOLD_ROUNDS: usize = 8;
        self.free.clear();
        self.free.extend((0..z.len()).filter(|&i| qp.is_inside(i, z)));
        self.held.clear();
        self.factor_is_current = false;
        let mut rounds = 0;
        for _ in 0..20 + 6 * (z.len() + multipliers.len()) {
            self.find_direction(qp, z, multipliers);
            if self.direction.iter().any(|p| !p.is_finite()) {
                return;
            }
            if self.advance(qp, z) {
                rounds += 1;
                if !self.release(qp, z, multipliers, rounds <= BOLD_ROUNDS) {
                    break;
                }
            }
        }
        multipliers.iter_mut().for_each(|multiplier| *multiplier = multiplier.max(0.0));
    }

    fn update_slope(&mut self, qp: &Quadratic, z: &[f64]) {
        self.slope.clear();
        self.slope.extend(qp.gradient);
        add_product(&mut self.slope, 1.0, qp.hessian, z);
    }

    /// The step to the minimum over the working set.
    fn find_direction(&mut self, qp: &Quadratic, z: &[f64], multipliers: &mut [f64]) {
        let (n, size) = (z.len(), self.free.len());
        self.update_slope(qp, z);
        self.direction.clear();
        self.direction.resize(n, 0.0);
        multipliers.fill(0.0);
        if size == 0 {
            return;
        }
        if !self.factor_is_current {
            self.factor.factor(size, |i, j| qp.hessian[self.free[i] * n + self.free[j]]);
            self.factor_is_current = true;
            self.whitened.clear();
        }
        self.reduced.clear();
        self.reduced.extend(self.free.iter().map(|&i| -self.slope[i]));
        self.factor.forward(&mut self.reduced);
        self.add_reduced_step();
        if self.held.is_empty() {
            return;
        }
        for k in self.whitened.len() / size..self.held.len() {
            let normal = qp.normal(self.held[k]);
            self.whitened.extend(self.free.iter().map(|&i| normal[i]));
            self.factor.forward(&mut self.whitened[k * size..]);
        }
        let column = |k: usize| &self.whitened[k * size..][..size];
        self.schur.factor(self.held.len(), |i, j| dot(column(i), column(j)));
        // The later passes remove the rounding error of the first, which is large when the
        // Hessian is nearly singular.
        for _ in 0..3 {
            let shortfall = |&k: &usize| -dot(qp.normal(k), &self.direction);
            let mut push: Vec<f64> = self.held.iter().map(shortfall).collect();
            self.schur.forward(&mut push);
            self.schur.backward(&mut push);
            self.reduced.fill(0.0);
            add_rows(&mut self.reduced, 1.0, &self.whitened, &push);
            self.add_reduced_step();
            self.held.iter().zip(&push).for_each(|(&k, push)| multipliers[k] += push);
        }
    }

    fn add_reduced_step(&mut self) {
        self.factor.backward(&mut self.reduced);
        for (&i, step) in self.free.iter().zip(&self.reduced) {
            self.direction[i] += step;
        }
    }

    /// Follows the direction as far as is feasible, and says whether that was all the way.
    fn advance(&mut self, qp: &Quadratic, z: &mut [f64]) -> bool {
        let Some((length, obstacle)) = self.first_obstacle(qp, z) else {
            self.move_by(1.0, qp, z);
            return true;
        };
        if self.held.is_empty() && self.take_projected_step(length, qp, z) {
            return false;
        }
        self.move_by(length, qp, z);
        match obstacle {
            Obstacle::Bound(i) => {
                z[i] = qp.bound_ahead(i, self.direction[i]);
                let stuck = |j: usize| {
                    let (p, (lower, upper)) = (self.direction[j], qp.bounds[j]);
                    (p < 0.0 && z[j] <= lower) || (p > 0.0 && z[j] >= upper)
                };
                // Holding several bounds at once could make held constraints dependent.
                self.free.retain(|&j| j != i && !(self.held.is_empty() && stuck(j)));
                self.factor_is_current = false;
            }
            Obstacle::Constraint(k) => self.held.push(k),
        }
        false
    }

    fn move_by(&self, length: f64, qp: &Quadratic, z: &mut [f64]) {
        add_scaled(z, length, &self.direction);
        z.iter_mut().zip(qp.bounds).for_each(|(z, &(lower, upper))| *z = z.clamp(lower, upper));
    }

    fn first_obstacle(&self, qp: &Quadratic, z: &[f64]) -> Option<(f64, Obstacle)> {
        if self.held.len() >= self.free.len() {
            return None;
        }
        let noise = 1e-13 * largest_magnitude(&self.direction);
        let bounds = self.free.iter().filter(|&&i| self.direction[i].abs() > noise).map(|&i| {
            let bound = qp.bound_ahead(i, self.direction[i]);
            ((bound - z[i]) / self.direction[i], Obstacle::Bound(i))
        });
        let constraints =
            (0..qp.margins.len()).filter(|k| !self.held.contains(k)).filter_map(|k| {
                let approach = -dot(qp.normal(k), &self.direction);
                (approach > noise * largest_magnitude(qp.normal(k)))
                    .then(|| (qp.margin(k, z).max(0.0) / approach, Obstacle::Constraint(k)))
            });
        bounds
            .chain(constraints)
            .filter(|(length, _)| *length < 1.0)
            .min_by(|(a, _), (b, _)| a.total_cmp(b))
    }

    /// Projects the step onto the bounds, which settles many of them with one factorisation.
    fn take_projected_step(&mut self, straight: f64, qp: &Quadratic, z: &mut [f64]) -> bool {
        const FEW_VARIABLES: usize = 24;
        if self.free.len() <= FEW_VARIABLES {
            return false;
        }
        let moved = |length: f64| {
            let mut moved = z.to_vec();
            self.move_by(length, qp, &mut moved);
            moved
        };
        let to_beat = qp.value(&moved(straight));
        let mut projected =
            [1.0, 0.3, 0.1].into_iter().filter(|&length| length > straight).map(moved);
        let feasible = |z: &[f64]| (0..qp.margins.len()).all(|k| qp.margin(k, z) >= 0.0);
        let Some(better) = projected.find(|z| qp.value(z) < to_beat && feasible(z)) else {
            return false;
        };
        z.copy_from_slice(&better);
        self.free.retain(|&i| qp.is_inside(i, z));
        self.factor_is_current = false;
        true
    }

    /// Lets go of whatever holds the point back, and says whether there was any such thing.
    fn release(&mut self, qp: &Quadratic, z: &[f64], multipliers: &[f64], bold: bool) -> bool {
        let weakest = self.held.iter().map(|&k| multipliers[k]).enumerate();
        if let Some((k, _)) =
            weakest.filter(|(_, value)| *value < 0.0).min_by(|(_, a), (_, b)| a.total_cmp(b))
        {
            self.held.remove(k);
            self.whitened.clear();
            return true;
        }
        self.update_slope(qp, z);
        add_rows(&mut self.slope, -1.0, qp.normals, multipliers);
        // A variable whose bounds are equal has nowhere to go.
        let pull = |i: usize| match qp.bounds[i] {
            (lower, upper) if lower >= upper => 0.0,
            (lower, _) if z[i] <= lower => -self.slope[i],
            _ => self.slope[i],
        };
        let mut pulled: Vec<usize> = (0..z.len())
            .filter(|&i| !qp.is_inside(i, z))
            .filter(|&i| pull(i) > 1e-14 * qp.gradient[i].abs() && !self.free.contains(&i))
            .collect();
        if !bold {
            pulled.sort_by(|&a, &b| pull(b).total_cmp(&pull(a)));
            pulled.truncate(1);
        }
        self.factor_is_current &= pulled.is_empty();
        self.free.extend(&pulled);
        !pulled.is_empty()
    }
}
