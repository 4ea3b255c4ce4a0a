//! Takes the operating conditions, such as speed and load, out of a reading.

use smallvec::SmallVec;

use super::description::{ConditionRange, Correction, MAX_CONDITIONS, term_count};

/// A quadratic is not followed further than this from the middle of a range, in half ranges.
const FARTHEST: f64 = 1.2;

/// Nor is a gain followed beyond this factor either way.
const GREATEST_GAIN: f64 = 10.0;

pub type Terms = SmallVec<[f64; term_count(MAX_CONDITIONS)]>;

impl ConditionRange {
    /// -1 at `low` and 1 at `high`. NaN stays NaN.
    pub fn scaled(&self, value: f64) -> f64 {
        let share = (value - self.low) / (self.high - self.low);
        (2.0 * share - 1.0).clamp(-FARTHEST, FARTHEST)
    }
}

/// 1, a, a², b, ab, b² and so on.
#[inline]
pub fn terms(scaled: impl IntoIterator<Item = f64>) -> Terms {
    let mut factors = [1.0; MAX_CONDITIONS + 1];
    let mut terms = [1.0; term_count(MAX_CONDITIONS)];
    let mut count = 1;
    for (place, condition) in (1..=MAX_CONDITIONS).zip(scaled) {
        factors[place] = condition;
        for factor in &factors[..=place] {
            terms[count] = factor * condition;
            count += 1;
        }
    }
    Terms::from_buf_and_len(terms, count)
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

impl Correction {
    /// What the sensor would read under mean conditions.
    pub fn level(&self, reading: f64, terms: &[f64]) -> f64 {
        self.centre + (reading - dot(&self.offset, terms)) / self.gain_at(terms)
    }

    /// The reverse of [`Self::level`].
    pub fn reading(&self, level: f64, terms: &[f64]) -> f64 {
        dot(&self.offset, terms) + (level - self.centre) * self.gain_at(terms)
    }

    fn gain_at(&self, terms: &[f64]) -> f64 {
        match self.gain.is_empty() {
            true => 1.0,
            false => dot(&self.gain, terms).clamp(GREATEST_GAIN.recip(), GREATEST_GAIN),
        }
    }
}
