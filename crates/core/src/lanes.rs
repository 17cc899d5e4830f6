//! Wide loops, on the widest vector instructions that the processor turns out to have.

use std::sync::LazyLock;

use pulp::{Arch, Simd, WithSimd};

/// Rows are padded to a multiple of this many doubles, the widest vector there is.
pub const LANES: usize = 8;

/// The instruction set that the loops run on.
#[derive(Clone, Copy)]
pub struct Lanes(Arch);

impl Lanes {
    pub fn detect() -> Self {
        static FOUND: LazyLock<Lanes> =
            LazyLock::new(|| if portable_only() { Lanes::portable() } else { Lanes(Arch::new()) });
        *FOUND
    }

    pub fn portable() -> Self {
        Self(Arch::Scalar)
    }

    pub fn is_portable(self) -> bool {
        matches!(self.0, Arch::Scalar)
    }

    /// Runs `work` compiled for this instruction set, so that its inlined loops are vectorised.
    #[inline]
    pub fn run<R>(self, work: impl FnOnce() -> R) -> R {
        self.0.dispatch(work)
    }

    /// `target += factor * source`
    pub fn add_scaled(self, target: &mut [f64], factor: f64, source: &[f64]) {
        self.run(
            #[inline(always)]
            || crate::numeric::add_scaled(target, factor, source),
        );
    }

    /// Sets `target` to a sparse matrix times `source`. Both are rows of `width` doubles.
    pub fn multiply(
        self,
        positions: &[(usize, usize)],
        entries: &[f64],
        source: &[f64],
        target: &mut [f64],
        width: usize,
    ) {
        self.0.dispatch(SparseProduct { positions, entries, source, target, width });
    }
}

/// Whether `CALIBRANT_PORTABLE` asks for the instructions that every processor of this family has.
pub fn portable_only() -> bool {
    std::env::var_os("CALIBRANT_PORTABLE").is_some_and(|value| value != "0" && !value.is_empty())
}

struct SparseProduct<'a> {
    positions: &'a [(usize, usize)],
    entries: &'a [f64],
    source: &'a [f64],
    target: &'a mut [f64],
    width: usize,
}

impl WithSimd for SparseProduct<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        self.target.fill(0.0);
        let (source, _) = S::as_simd_f64s(self.source);
        let (target, _) = S::as_mut_simd_f64s(self.target);
        let vectors = self.width / (size_of::<S::f64s>() / size_of::<f64>());
        for (&(row, column), &entry) in self.positions.iter().zip(self.entries) {
            let entry = simd.splat_f64s(entry);
            let sums = &mut target[row * vectors..][..vectors];
            for (sum, &value) in sums.iter_mut().zip(&source[column * vectors..][..vectors]) {
                *sum = simd.mul_add_e_f64s(entry, value, *sum);
            }
        }
    }
}
