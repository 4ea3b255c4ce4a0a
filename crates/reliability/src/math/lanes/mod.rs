//! Eight numbers at once. Curves are evaluated a panel at a time, which the compiler turns into
//! vector code.

mod kernels;

use std::ops::{Add, AddAssign, Div, Index, Mul, Neg, Range, Sub};

/// The number of points in a batch.
pub const LANES: usize = 8;

/// Works out an expression with the widest vector instructions that this processor has. The result
/// is the same with any.
///
/// Only what is inlined gains, so write plain loops, and mark what they call `#[inline(always)]`.
#[macro_export]
macro_rules! vectorised {
    ($work:expr) => {
        $crate::math::with_widest_vectors(
            #[inline(always)]
            || $work,
        )
    };
}

#[inline(always)]
#[allow(
    unsafe_code,
    reason = "Rust cannot know that the instructions were checked for"
)]
pub fn with_widest_vectors<T>(work: impl FnOnce() -> T) -> T {
    #[cfg(target_arch = "x86_64")]
    {
        #[target_feature(enable = "avx512f")]
        fn eight_at_once<T>(work: impl FnOnce() -> T) -> T {
            work()
        }
        #[target_feature(enable = "avx2")]
        fn four_at_once<T>(work: impl FnOnce() -> T) -> T {
            work()
        }
        if is_x86_feature_detected!("avx512f") {
            // SAFETY: the processor has these instructions.
            return unsafe { eight_at_once(work) };
        } else if is_x86_feature_detected!("avx2") {
            // SAFETY: as above.
            return unsafe { four_at_once(work) };
        }
    }
    work()
}

/// Replaces each x by e^x.
pub fn exp_each(values: &mut [f64]) {
    vectorised!(apply(kernels::exp, values));
}

/// Replaces each x by e^x - 1.
pub fn exp_m1_each(values: &mut [f64]) {
    vectorised!(apply(kernels::exp_m1, values));
}

/// Replaces each x by ln x.
pub fn ln_each(values: &mut [f64]) {
    vectorised!(apply(kernels::ln, values));
}

#[inline(always)]
fn apply(kernel: impl Fn(f64) -> f64, values: &mut [f64]) {
    for value in values {
        *value = kernel(*value);
    }
}

/// The indices below `count`, a batch at a time. The last batch may be short.
#[inline(always)]
pub fn in_batches(count: usize) -> impl Iterator<Item = Range<usize>> {
    (0..count.div_ceil(LANES)).map(move |batch| batch * LANES..count.min((batch + 1) * LANES))
}

/// A batch of numbers, with arithmetic applied lane by lane.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[repr(align(64))]
pub struct Lanes(pub [f64; LANES]);

impl Lanes {
    pub const ZERO: Self = Self::splat(0.0);
    pub const ONE: Self = Self::splat(1.0);

    #[inline(always)]
    pub const fn splat(x: f64) -> Self {
        Self([x; LANES])
    }

    #[inline(always)]
    pub fn from_fn(mut f: impl FnMut(usize) -> f64) -> Self {
        // `array::from_fn` is not always inlined.
        let mut lanes = Self::ZERO;
        let mut lane = 0;
        while lane < LANES {
            lanes.0[lane] = f(lane);
            lane += 1;
        }
        lanes
    }

    /// Up to a batch of numbers. Spare lanes hold 1.
    #[inline(always)]
    pub fn load(numbers: &[f64]) -> Self {
        match numbers.first_chunk() {
            Some(batch) => Self(*batch),
            None => Self::from_fn(|lane| numbers.get(lane).copied().unwrap_or(1.0)),
        }
    }

    /// Writes as many lanes as `numbers` has room for.
    #[inline(always)]
    pub fn store(self, numbers: &mut [f64]) {
        match numbers.first_chunk_mut() {
            Some(batch) => *batch = self.0,
            None => numbers.copy_from_slice(&self.0[..numbers.len()]),
        }
    }

    #[inline(always)]
    pub fn map(self, f: impl Fn(f64) -> f64) -> Self {
        Self::from_fn(
            #[inline(always)]
            |i| f(self.0[i]),
        )
    }

    #[inline(always)]
    pub fn exp(self) -> Self {
        self.map(kernels::exp)
    }

    #[inline(always)]
    pub fn ln(self) -> Self {
        self.map(kernels::ln)
    }

    #[inline(always)]
    pub fn ln_1p(self) -> Self {
        self.map(kernels::ln_1p)
    }

    #[inline(always)]
    pub fn exp_m1(self) -> Self {
        self.map(kernels::exp_m1)
    }

    #[inline(always)]
    pub fn at_least(self, floor: f64) -> Self {
        self.map(|x| if x > floor { x } else { floor })
    }

    #[inline(always)]
    pub fn at_most(self, ceiling: f64) -> Self {
        self.map(|x| if x < ceiling { x } else { ceiling })
    }

    #[inline(always)]
    pub fn sum(self) -> f64 {
        let [a, b, c, d, e, f, g, h] = self.0;
        ((a + e) + (c + g)) + ((b + f) + (d + h))
    }

    pub fn last(self) -> f64 {
        self.0[LANES - 1]
    }
}

macro_rules! lane_by_lane {
    ($($name:ident $method:ident $op:tt),*) => {$(
        impl $name for Lanes {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self::from_fn(|i| self.0[i] $op other.0[i])
            }
        }

        impl $name<f64> for Lanes {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                self.map(|x| x $op other)
            }
        }
    )*};
}

lane_by_lane!(Add add +, Sub sub -, Mul mul *, Div div /);

impl AddAssign for Lanes {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl Neg for Lanes {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        self.map(|x| -x)
    }
}

impl Index<usize> for Lanes {
    type Output = f64;
    #[inline(always)]
    fn index(&self, lane: usize) -> &f64 {
        &self.0[lane]
    }
}
