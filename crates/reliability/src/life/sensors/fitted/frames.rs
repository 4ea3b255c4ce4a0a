//! Lines up the periods of sensors that report at different rates, or have gaps.

use super::super::Period;

/// What is known of one sensor in one period.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Cell {
    pub value: f64,
    /// How many readings it is worth. Below 1 for a sensor that is slower than the periods.
    pub count: f64,
}

/// All the sensors in one period.
#[derive(Clone, Debug, PartialEq)]
pub struct Frame {
    pub age: f64,
    /// `None` before a sensor's first reading, after its last, and in a long gap.
    pub cells: Vec<Option<Cell>>,
}

impl Frame {
    pub fn complete(&self) -> Option<Vec<Cell>> {
        let mut cells = Vec::with_capacity(self.cells.len());
        for cell in &self.cells {
            cells.push((*cell)?);
        }
        Some(cells)
    }
}

/// One frame for each period in which any sensor has readings. Gaps of up to `longest_gap` are
/// bridged by a straight line, and the readings' weight is spread over the frames that they serve.
pub fn align(series: &[&[Period]], longest_gap: f64) -> Vec<Frame> {
    let mut indices: Vec<u64> = Vec::new();
    for periods in series {
        let own = periods.iter().map(|period| period.index);
        // Sensors that report together have the same periods.
        if !own.clone().eq(indices.iter().copied()) {
            indices.extend(own);
        }
    }
    indices.sort_unstable();
    indices.dedup();
    let places: Vec<Vec<usize>> = series
        .iter()
        .map(|periods| {
            let place = |(position, period): (usize, &Period)| match indices.get(position) {
                Some(index) if *index == period.index => position,
                _ => indices.partition_point(|index| *index < period.index),
            };
            periods.iter().enumerate().map(place).collect()
        })
        .collect();
    let empty = Frame {
        age: 0.0,
        cells: vec![None; series.len()],
    };
    let mut frames = vec![empty; indices.len()];
    let mut present = vec![0.0; indices.len()];
    for (periods, places) in series.iter().zip(&places) {
        for (period, &place) in periods.iter().zip(places) {
            present[place] += 1.0;
            frames[place].age += (period.age - frames[place].age) / present[place];
        }
    }
    for (sensor, (periods, places)) in series.iter().zip(&places).enumerate() {
        for (position, (period, &place)) in periods.iter().zip(places).enumerate() {
            let bridged = position
                .checked_sub(1)
                .filter(|before| period.age - periods[*before].age <= longest_gap);
            let first = bridged.map_or(place, |before| (places[before] + 1).min(place));
            let count = f64::from(period.count.max(1)) / (place + 1 - first) as f64;
            let before = periods[bridged.unwrap_or(position)];
            for frame in &mut frames[first..place] {
                let share = (frame.age - before.age) / (period.age - before.age);
                let value = before.value + share * (period.value - before.value);
                frame.cells[sensor] = Some(Cell { value, count });
            }
            let value = period.value;
            frames[place].cells[sensor] = Some(Cell { value, count });
        }
    }
    frames
}
