//! Numbers as spreadsheets write them: with a decimal point or comma, and perhaps with their
//! thousands grouped.

use super::names::narrow;

/// The decimal mark. The other of the two groups thousands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Decimal {
    Point,
    Comma,
}

impl Decimal {
    /// A finite number, or `None`.
    pub fn read(self, text: &str) -> Option<f64> {
        let (decimal, group) = if self == Self::Point {
            ('.', ',')
        } else {
            (',', '.')
        };
        if self == Self::Point
            && let Ok(number) = text.parse::<f64>()
        {
            return number.is_finite().then_some(number);
        }
        if self == Self::Comma && has_only_a_point(text) {
            return None;
        }
        let text: String = text.chars().map(narrow).collect();
        let text = text.replace(['\u{2212}', '\u{2013}'], "-");
        let (whole, fraction) = text.split_once(decimal).unwrap_or((&text, ""));
        let groups: Vec<&str> = whole
            .split([group, ' ', '\u{a0}', '\u{202f}', '\'', '’'])
            .collect();
        let first = groups[0].trim_start_matches(['-', '+']);
        let is_grouped = (1..=3).contains(&first.len())
            && !first.starts_with('0')
            && groups[1..].iter().all(|digits| digits.len() == 3);
        let plain = if fraction.is_empty() {
            groups.concat()
        } else {
            format!("{}.{fraction}", groups.concat())
        };
        plain
            .parse()
            .ok()
            .filter(|number: &f64| number.is_finite() && (groups.len() == 1 || is_grouped))
    }
}

/// Whether it ends in a point and digits that are no group of three. Each cell of a large table is
/// tried with both marks, and most are settled by this.
fn has_only_a_point(text: &str) -> bool {
    let digits = text.bytes().rev().take_while(u8::is_ascii_digit).count();
    digits != 3 && text[..text.len() - digits].ends_with('.')
}

/// The hours in a span such as 412:30 or 412:30:15, as a spreadsheet's `[h]:mm` shows it.
pub fn clock_hours(text: &str) -> Option<f64> {
    let mut fields = text.split(':');
    let hours: u32 = fields.next()?.parse().ok()?;
    let sixtieths = |field: &str| {
        let has_two_digits = field.split(['.', ',']).next()?.len() == 2;
        let count: f64 = field.replace(',', ".").parse().ok()?;
        (has_two_digits && (0.0..60.0).contains(&count)).then_some(count / 60.0)
    };
    let minutes = sixtieths(fields.next()?)?;
    let seconds = fields.next().map_or(Some(0.0), sixtieths)?;
    fields
        .next()
        .is_none()
        .then_some(f64::from(hours) + minutes + seconds / 60.0)
}

#[cfg(test)]
mod tests {
    use super::Decimal::{Comma, Point};

    #[test]
    fn groups_must_be_of_three() {
        for (decimal, text) in [
            (Point, "-1234.5"),
            (Point, "-1,234.5"),
            (Comma, "-1.234,5"),
            (Comma, "\u{2212}1\u{a0}234,5"),
            (Comma, "-1,2345E+03"),
        ] {
            assert_eq!(decimal.read(text), Some(-1234.5), "{text}");
        }
        for (decimal, text) in [
            (Point, "1,5"),
            (Comma, "1.5"),
            (Comma, "0.123"),
            (Comma, "1234.567"),
            (Point, "nan"),
            (Point, "1e999"),
            (Point, ""),
        ] {
            assert_eq!(decimal.read(text), None, "{text}");
        }
    }
}
