//! Medians, which every reading needs.

use smallvec::SmallVec;

/// So many values are sorted without an allocation: a signal's periods.
const INLINE_VALUES: usize = 64;

/// Values in rising order. They are kept as whole numbers of the same order, which sort far faster.
pub struct Sorted(SmallVec<[i64; INLINE_VALUES]>);

/// Between a number's bits and its place in the order of [`f64::total_cmp`], either way.
fn turned(bits: i64) -> i64 {
    bits ^ ((bits >> 63) & i64::MAX)
}

impl Sorted {
    pub fn new(values: impl Iterator<Item = f64>) -> Self {
        let keys = values.map(|value| turned(value.to_bits().cast_signed()));
        let mut sorted = Self(keys.collect());
        sorted.0.sort_unstable();
        sorted
    }

    pub fn count(&self) -> usize {
        self.0.len()
    }

    /// Counted from the lowest, which has the rank 0.
    pub fn get(&self, rank: usize) -> Option<f64> {
        let key = self.0.get(rank)?;
        Some(f64::from_bits(turned(*key).cast_unsigned()))
    }

    pub fn median(&self) -> Option<f64> {
        let upper = self.get(self.count() / 2)?;
        Some(upper.midpoint(self.get((self.count() - 1) / 2)?))
    }

    /// The median distance from the median. The distances rise to either side of the middle, so
    /// merging the two sides puts them in order.
    pub fn median_deviation(&self) -> Option<f64> {
        let centre = self.median()?;
        let distance = |rank: usize| self.get(rank).map_or(f64::INFINITY, |x| (x - centre).abs());
        let mut taken = self.count() / 2..self.count() / 2;
        let mut previous = 0.0;
        let mut latest = 0.0;
        while taken.len() <= self.count() / 2 {
            let below = distance(taken.start.wrapping_sub(1));
            let above = distance(taken.end);
            let is_below = below < above;
            taken.start -= usize::from(is_below);
            taken.end += usize::from(!is_below);
            previous = latest;
            latest = if is_below { below } else { above };
        }
        let is_even = self.count().is_multiple_of(2);
        Some(latest.midpoint(if is_even { previous } else { latest }))
    }
}

/// Of finite values. Five, as in a full stray filter, need no sorting.
pub fn median(values: &[f64]) -> Option<f64> {
    let &[a, b, c, d, e] = values else {
        return Sorted::new(values.iter().copied()).median();
    };
    // Neither the lowest nor the highest of four can be the median of five.
    let one = a.min(b).max(c.min(d));
    let other = a.max(b).min(c.max(d));
    Some(e.max(one.min(other)).min(one.max(other)))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::for_all;

    fn by_sorting(mut values: Vec<f64>) -> Option<f64> {
        values.sort_by(f64::total_cmp);
        let upper = values.get(values.len() / 2)?;
        Some((upper + values[(values.len() - 1) / 2]) / 2.0)
    }

    #[test]
    fn medians_are_those_of_plain_sorting() {
        let value = (-20..20).prop_map(|quarters| f64::from(quarters) / 4.0);
        let few = prop::collection::vec(value.clone(), 0..7);
        let many = prop::collection::vec(value, 7..70);
        for_all(2000, prop_oneof![few, many], |values| {
            let centre = by_sorting(values.clone());
            assert_eq!(median(&values), centre);
            let distances = values.iter().map(|x| (x - centre.unwrap()).abs());
            assert_eq!(
                Sorted::new(values.iter().copied()).median_deviation(),
                by_sorting(distances.collect())
            );
        });
    }
}
