//! A point of a solve, laid out as a compiled step reads and writes it.

/// The states, the quadratures and the rates of both; then the mean squared error of the step that
/// led there, relative to each value's size, and each value's own error.
pub struct Point {
    pub all: Vec<f64>,
    states: usize,
    /// The states and the quadratures.
    width: usize,
}

pub struct PointParts<'a> {
    pub values: &'a mut [f64],
    pub rates: &'a mut [f64],
    pub squared_error: &'a mut f64,
    pub errors: &'a mut [f64],
}

impl Point {
    pub fn new(states: usize, width: usize) -> Self {
        Self { all: vec![0.0; 3 * width + 1], states, width }
    }

    #[inline]
    pub fn states(&self) -> &[f64] {
        &self.all[..self.states]
    }

    #[inline]
    pub fn quadratures(&self) -> &[f64] {
        &self.all[self.states..self.width]
    }

    #[inline]
    pub fn quadratures_mut(&mut self) -> &mut [f64] {
        &mut self.all[self.states..self.width]
    }

    /// The states and then the quadratures.
    #[inline]
    pub fn values(&self) -> &[f64] {
        &self.all[..self.width]
    }

    #[inline]
    pub fn rates(&self) -> &[f64] {
        &self.all[self.width..2 * self.width]
    }

    #[inline]
    pub fn squared_error(&self) -> f64 {
        self.all[2 * self.width]
    }

    #[inline]
    pub fn parts(&mut self) -> PointParts<'_> {
        let (values, rest) = self.all.split_at_mut(self.width);
        let (rates, rest) = rest.split_at_mut(self.width);
        let (squared_error, errors) = rest.split_at_mut(1);
        PointParts { values, rates, squared_error: &mut squared_error[0], errors }
    }

    /// The mean squared error of the step from `before`, judged with these floors and in units of
    /// `tolerance`.
    #[inline]
    pub fn error_from(&self, before: &Self, tolerance: f64, floor: impl Fn(usize) -> f64) -> f64 {
        let square = |(row, error): (usize, &f64)| {
            let size = floor(row) + 0.5 * (before.all[row].abs() + self.all[row].abs());
            (error / size / tolerance).powi(2)
        };
        let errors = &self.all[2 * self.width + 1..];
        errors.iter().enumerate().map(square).sum::<f64>() / self.width as f64
    }
}
