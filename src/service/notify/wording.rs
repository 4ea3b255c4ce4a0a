//! A notification in words, for a chat or a phone. It is plain text: the formats keep it so.

use jiff::tz::TimeZone;

use super::notice::{Content, Item, Notice, Summary};
use crate::store::alarms::{Cause, State};
use engine::config::Occasion;
use engine::time::Moment;
use engine::{Verdict, Warning};
use reliability::text::words::list;

/// A summary names so many systems, and a notice so many labels.
const NAMED: usize = 15;

const MAX_TITLE_BYTES: usize = 240;
const MAX_LINE_BYTES: usize = 1000;

pub const TEST: &str = "This is a test of the destination. Nothing is wrong.";

pub struct Words {
    pub title: String,
    pub lines: Vec<String>,
    /// The gravest that it tells of.
    pub occasion: Option<Occasion>,
}

impl Words {
    pub fn of(content: &Content, zone: &TimeZone) -> Self {
        let words = match content {
            Content::Notice(notice) => Self::of_notice(notice, zone),
            Content::Summary(summary) => Self::of_summary(summary),
            Content::Test => Self {
                title: "Test from wearwatch".to_owned(),
                lines: vec![TEST.to_owned()],
                occasion: None,
            },
        };
        let lines = words.lines.iter().filter(|line| !line.is_empty());
        Self {
            title: shortened(&words.title, MAX_TITLE_BYTES),
            lines: lines.map(|line| shortened(line, MAX_LINE_BYTES)).collect(),
            occasion: words.occasion,
        }
    }

    fn of_notice(notice: &Notice, zone: &TimeZone) -> Self {
        let decision = &notice.decision;
        let system = &decision.system;
        let (kind, title) = match (&notice.warning, decision.decision) {
            (Some(warning), _) => (
                "Warning",
                format!("{system}: {}", sentence(warning, &decision.reason)),
            ),
            (None, Verdict::Failed) => ("Alarm", format!("{system} has failed")),
            (None, _) => (
                "Alarm",
                format!("{system}: replace {}", list(&decision.replace)),
            ),
        };
        let mut lines = vec![again(notice.cause).to_owned(), decision.reason.clone()];
        if notice.state == State::Closed {
            lines.push("It has ended since.".to_owned());
        }
        let is_ahead = |due: &Moment| decision.at.is_some_and(|at| due.time() > at.time());
        if notice.occasion == Occasion::Replace
            && let Some(due) = decision.due.filter(is_ahead)
        {
            lines.push(format!("Due {}.", local(due, zone)));
        }
        let labels = notice.labels.iter().take(NAMED);
        let labels: Vec<String> = labels
            .map(|(name, value)| format!("{name}: {value}"))
            .collect();
        lines.push(labels.join(", "));
        if let Some((id, at)) = notice.id.zip(decision.at) {
            lines.push(format!("{kind} {id}, as of {}.", local(at, zone)));
        }
        Self {
            title,
            lines,
            occasion: Some(notice.occasion),
        }
    }

    fn of_summary(summary: &Summary) -> Self {
        let counts = summary.counts.iter().rev();
        let counts = counts.map(|(occasion, count)| match (occasion, count) {
            (Occasion::Failed, _) => format!("{count} failed"),
            (Occasion::Replace, _) => format!("{count} to replace"),
            (Occasion::Warning, 1) => "1 warning".to_owned(),
            (Occasion::Warning, _) => format!("{count} warnings"),
        });
        let mut gravest: Vec<&Item> = summary.items.iter().collect();
        gravest.sort_by_key(|item| std::cmp::Reverse(item.occasion));
        let mut lines: Vec<String> = gravest.into_iter().take(NAMED).map(line_of).collect();
        if summary.count > lines.len() {
            let others = summary.count - lines.len();
            lines.push(format!("And {others} more, on wearwatch's page."));
        }
        Self {
            title: format!("Many at once: {}", Vec::from_iter(counts).join(", ")),
            lines,
            occasion: summary.counts.keys().max().copied(),
        }
    }
}

fn line_of(item: &Item) -> String {
    let system = &item.system;
    match (&item.warning, item.occasion) {
        (Some(warning), _) => format!("{system}: {}", sentence(warning, "")),
        (None, Occasion::Failed) => format!("{system} has failed."),
        (None, _) => format!("{system} is due."),
    }
}

/// `reason` is its decision's, where that is at hand.
fn sentence(warning: &str, reason: &str) -> String {
    let parsed = Warning::parse(warning).map(|warning| warning.in_light_of(reason));
    parsed.map_or_else(|| warning.to_owned(), |warning| warning.sentence())
}

fn again(cause: Cause) -> &'static str {
    match cause {
        Cause::DeferralEnded => "Open again: it was deferred until now.",
        Cause::Failed => "Open again: the system has failed while this was deferred.",
        Cause::Limit => "Open again: a sensor has passed its limit.",
        Cause::OtherParts => "Open again: other parts are due now.",
        _ => "",
    }
}

fn local(moment: Moment, zone: &TimeZone) -> String {
    match moment {
        Moment::Date(date) => (date
            .to_zoned_datetime(zone.clone())
            .strftime("%Y-%m-%d %H:%M %Z"))
        .to_string(),
        Moment::Number(number) => number.to_string(),
    }
}

pub fn shortened(text: &str, most_bytes: usize) -> String {
    if text.len() <= most_bytes {
        return text.to_owned();
    }
    let end = text.floor_char_boundary(most_bytes - '…'.len_utf8());
    format!("{}…", &text[..end])
}
