//! A fleet's evidence, less the lives that the rest of the fleet makes all but impossible.
//!
//! Exposure grows as a power of age, so one life that is ten times too long, as a wrong clock
//! gives, outweighs a thousand true ones. Lives are therefore kept in classes, by the power of two
//! of their exposure. Classes add up over systems, so the pool depends on no order of events, and
//! costs the same in any size of fleet.
//!
//! The classes are admitted from the shortest up. Each is judged by the posterior of those below
//! it, in which the longer lives count as survivors as long as the class before. The first class
//! that is impossible is left out, with all above it. Short lives are never left out, so an early
//! failure always counts. Nor is more than a third of the lives: if so many seem impossible, it is
//! the prior that is wrong.

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use super::{Evidence, EvidencePool, PartType, Pool, Posterior};
use crate::math::rounded;

/// A class is impossible if the chance that any of the pool's lives lasts so long is below this.
const FALSE_ALARM_CHANCE: f64 = 1e-3;

/// At most one life in so many is left out.
const MINORITY: u64 = 3;

/// Shorter lives share the lowest class.
const LEAST_LOG2_EXPOSURE: f64 = -24.0;

/// How long a life was: the whole part of log₂ of its exposure.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct LifeClass(i16);

impl LifeClass {
    /// `None` for a life that shows nothing. A type that is not pooled has one class.
    pub fn of(kind: &PartType, life: &Evidence) -> Option<Self> {
        let exposure = life.tally(kind.likeliest()).exposure;
        if exposure <= 0.0 && life.failures == 0 {
            return None;
        }
        let power = match kind.pool {
            Pool::Fleet => exposure.log2().floor().max(LEAST_LOG2_EXPOSURE),
            Pool::System => 0.0,
        };
        Some(Self(i16::try_from(rounded(power)).unwrap_or(i16::MAX)))
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Group<E> {
    class: LifeClass,
    lives: u64,
    evidence: E,
}

impl Group<EvidencePool> {
    /// The exposure of `count` survivors, each as long as the mean of these lives.
    fn mean_life_times(&self, count: u64) -> Evidence {
        let total = self.evidence.total();
        total.survival_times(count as f64 / self.lives as f64)
    }
}

/// The group of this class, which is added if the sorted `groups` lack it.
fn group_of<E: Default>(groups: &mut Groups<E>, class: LifeClass) -> &mut Group<E> {
    let index = groups.partition_point(|group| group.class < class);
    if groups.get(index).is_none_or(|group| group.class != class) {
        let group = Group {
            class,
            lives: 0,
            evidence: E::default(),
        };
        groups.insert(index, group);
    }
    &mut groups[index]
}

type Groups<E> = SmallVec<[Group<E>; 1]>;

/// The evidence of one system's lives of one type, by class.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Lives(Groups<Evidence>);

impl Lives {
    /// Adds one part's life, or what has been seen of it, and returns its class.
    pub fn add_life(&mut self, kind: &PartType, life: &Evidence) -> Option<LifeClass> {
        let class = LifeClass::of(kind, life)?;
        let group = group_of(&mut self.0, class);
        group.lives += 1;
        group.evidence.add(life);
        Some(class)
    }

    pub fn add(&mut self, other: &Self) {
        for more in &other.0 {
            let group = group_of(&mut self.0, more.class);
            group.lives += more.lives;
            group.evidence.add(&more.evidence);
        }
    }

    pub fn total(&self) -> Evidence {
        let mut total = Evidence::default();
        for group in &self.0 {
            total.add(&group.evidence);
        }
        total
    }
}

/// The lives of one type in a whole fleet.
#[derive(Clone, Debug, Default)]
pub struct LifePool {
    groups: Groups<EvidencePool>,
    /// What the pools of other shards have admitted.
    pub elsewhere: Evidence,
}

/// What a pool makes of its own lives.
#[derive(Debug)]
pub struct Admitted {
    pub evidence: Evidence,
    /// The least class that is left out.
    pub outliers_from: Option<LifeClass>,
}

impl LifePool {
    /// Puts a system's present lives in place of those that it last gave.
    pub fn swap(&mut self, old: &Lives, new: &Lives) {
        let none = Evidence::default();
        // Most of a system's classes hold only lives that are over, and have not changed.
        let is_kept = |group: &Group<Evidence>| {
            let place = old.0.binary_search_by_key(&group.class, |old| old.class);
            place.is_ok_and(|place| old.0[place] == *group)
        };
        let mut kept: SmallVec<[LifeClass; 32]> = SmallVec::new();
        for added in &new.0 {
            if is_kept(added) {
                kept.push(added.class);
                continue;
            }
            let group = group_of(&mut self.groups, added.class);
            group.lives += added.lives;
            group.evidence.swap(&none, &added.evidence);
        }
        for removed in old.0.iter().filter(|old| !kept.contains(&old.class)) {
            let group = group_of(&mut self.groups, removed.class);
            group.lives = group.lives.saturating_sub(removed.lives);
            group.evidence.swap(&removed.evidence, &none);
        }
        self.groups.retain(|group| group.lives > 0);
    }

    pub fn admit(&self, kind: &PartType) -> Admitted {
        let mut longer: u64 = self.groups.iter().map(|group| group.lives).sum();
        // Of the lives in other shards, only those that failed can be counted.
        let all = longer + self.elsewhere.failures;
        let mut evidence = Evidence::default();
        let mut before: Option<&Group<EvidencePool>> = None;
        for group in &self.groups {
            if longer * MINORITY <= all {
                let survivors = before.map(|before| before.mean_life_times(longer));
                let mut rest = survivors.unwrap_or_default();
                let mean_life = group.mean_life_times(1);
                rest.add(&evidence);
                rest.add(&self.elsewhere);
                let chance = Posterior::new(kind, &rest).chance_to_survive(&mean_life);
                if chance * (all as f64) < FALSE_ALARM_CHANCE {
                    let outliers_from = Some(group.class);
                    return Admitted {
                        evidence,
                        outliers_from,
                    };
                }
            }
            group.evidence.add_to(&mut evidence);
            before = Some(group);
            longer -= group.lives;
        }
        Admitted {
            evidence,
            outliers_from: None,
        }
    }

    /// The posterior of the whole fleet, and the least class that it leaves out.
    pub fn posterior(&self, kind: &PartType) -> (Posterior, Option<LifeClass>) {
        let Admitted {
            mut evidence,
            outliers_from,
        } = self.admit(kind);
        evidence.add(&self.elsewhere);
        (Posterior::new(kind, &evidence), outliers_from)
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::life::sampling::Random;

    fn belts(scale: f64, strength: f64) -> PartType {
        PartType {
            pool: Pool::Fleet,
            ..PartType::weibull(3.0, scale, strength)
        }
    }

    /// Each life is its age, and whether it failed there.
    fn pool(kind: &PartType, lives: &[(f64, bool)]) -> LifePool {
        let mut pool = LifePool::default();
        for &(age, has_failed) in lives {
            let mut life = Evidence::default();
            life.expose(kind, 0.0, age, 1.0);
            if has_failed {
                life.fail(kind, age);
            }
            let mut share = Lives::default();
            share.add_life(kind, &life);
            pool.swap(&Lives::default(), &share);
        }
        pool
    }

    /// Failures of a Weibull life of shape 3 and scale 1.
    fn failures(count: usize, seed: u64) -> Vec<(f64, bool)> {
        let mut random = Random::seed_from_u64(seed);
        let ages = (0..count).map(|_| (-random.random::<f64>().ln()).cbrt());
        ages.map(|age| (age, true)).collect()
    }

    fn assert_admits(kind: &PartType, sound: &[(f64, bool)], wrong: &[(f64, bool)]) {
        let admitted = pool(kind, &[wrong, sound].concat()).admit(kind);
        let scale = kind.candidates[0].curve.scale();
        let exposure: f64 = sound.iter().map(|(age, _)| (age / scale).powi(3)).sum();
        let failures = sound.iter().filter(|(_, has_failed)| *has_failed).count();
        assert!((admitted.evidence.tally(0).exposure / exposure - 1.0).abs() < 1e-9);
        assert_eq!(admitted.evidence.failures, failures as u64);
        assert_eq!(admitted.outliers_from.is_some(), !wrong.is_empty());
    }

    #[test]
    fn impossible_lives_are_left_out_and_do_not_hide_each_other() {
        let kind = belts(1.0, 1.0);
        assert_admits(&kind, &failures(20, 1), &[(16.0, false)]);
        assert_admits(&kind, &failures(20, 1), &[(16.0, true); 9]);
        assert_admits(&kind, &failures(20, 1), &[(5.0, false), (1e9, false)]);
        assert_admits(&kind, &[(0.9, false); 10], &[(16.0, false)]);
    }

    #[test]
    fn a_prior_that_is_wrong_for_all_leaves_nothing_out() {
        for scale in [0.1, 10.0] {
            assert_admits(&belts(scale, 5.0), &failures(30, 2), &[]);
            assert_admits(&belts(scale, 5.0), &[(1.0, false), (0.01, false)], &[]);
        }
        let staggered: Vec<_> = (1..=10).map(|age| (f64::from(age) / 10.0, false)).collect();
        assert_admits(&belts(0.1, 5.0), &staggered, &[]);
    }

    #[test]
    fn an_early_failure_always_counts() {
        let lives = [failures(30, 3), vec![(1e-5, true)]].concat();
        assert_admits(&belts(1.0, 20.0), &lives, &[]);
    }

    /// The bound is one pool in a thousand.
    #[test]
    fn true_lives_are_seldom_left_out() {
        let kind = belts(1.0, 1.0);
        let trimmed =
            (0..2000)
                .zip([3, 10, 40, 200].into_iter().cycle())
                .filter(|&(seed, count)| {
                    let lives = failures(count, seed);
                    pool(&kind, &lives).admit(&kind).outliers_from.is_some()
                });
        assert!(trimmed.count() <= 8);
    }
}
