//! A running total that does not drift.

/// A compensated sum, by Knuth's two-sum, which needs no branch. A fleet's total takes years of
/// additions and subtractions.
#[derive(Clone, Copy, Debug, Default)]
pub struct CompensatedSum {
    total: f64,
    lost: f64,
}

impl CompensatedSum {
    pub fn add(&mut self, x: f64) {
        let next = self.total + x;
        let added = next - self.total;
        self.lost += (self.total - (next - added)) + (x - added);
        self.total = next;
    }

    pub fn value(self) -> f64 {
        self.total + self.lost
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_withdrawn_outlier_leaves_no_trace() {
        let mut sum = super::CompensatedSum::default();
        for x in [0.1, 1e25, 0.2, -1e25].into_iter() {
            sum.add(x);
        }
        assert!((sum.value() - 0.3).abs() < 1e-15);
    }
}
