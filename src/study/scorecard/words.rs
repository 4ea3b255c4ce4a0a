//! A score in words and tables. The page and the report both show these, so they cannot differ.

use serde::Serialize;

use super::baseline::Saving;
use super::notice::Notice;
use super::risks::{Agreement, RiskBand};
use super::tally::{Outcomes, Score};
use reliability::text::words::{figure, percent, span};

/// Risks that are known for less of the running time than this are said to be incomplete.
const FULL_COVERAGE: f64 = 0.9;

/// One question that the scorecard answers.
#[derive(Debug, Serialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub struct Section {
    /// `spent`, `saving`, `breakdowns`, `notice`, `alarms` or `risks`.
    pub id: &'static str,
    pub title: &'static str,
    /// In a few characters, and in a sentence.
    pub figure: String,
    pub answer: String,
    /// The first row is the header.
    pub table: Vec<Vec<String>>,
    /// How it was worked out, and what it leaves out.
    pub note: String,
}

/// With commas between the thousands. A small amount keeps three digits.
fn money(amount: f64) -> String {
    let sign = if amount < 0.0 { "−" } else { "" };
    if amount.abs() < 999.5 {
        return format!("{sign}{}", figure(amount.abs(), 3));
    }
    let digits = format!("{:.0}", amount.abs());
    let mut text = sign.to_owned();
    for (place, digit) in digits.chars().enumerate() {
        if place > 0 && (digits.len() - place).is_multiple_of(3) {
            text.push(',');
        }
        text.push(digit);
    }
    text
}

/// An estimate claims no more than two digits of its baseline's cost.
fn rough(amount: f64, saving: &Saving) -> String {
    let size = saving.baseline_cost.max(saving.spent);
    let step = 10f64.powf(size.log10().floor() - 2.0);
    money(if step > 0.0 {
        (amount / step).round() * step
    } else {
        amount
    })
}

fn counted(count: usize, thing: &str) -> String {
    format!("{count} {thing}{}", if count == 1 { "" } else { "s" })
}

fn row<const N: usize>(cells: [&dyn ToString; N]) -> Vec<String> {
    cells.map(ToString::to_string).into()
}

pub fn headline(score: &Score) -> String {
    if score.systems == 0 {
        return "No system had advice in this period.".to_owned();
    }
    let breakdowns = match score.breakdowns.total {
        0 => "no breakdown".to_owned(),
        count => counted(count, "breakdown"),
    };
    let planned = counted(
        score.visits.at_stops + score.visits.between_stops,
        "planned visit",
    );
    let systems = counted(score.systems, "system");
    format!("{systems} had {planned} and {breakdowns}.")
}

pub fn sections(score: &Score) -> Vec<Section> {
    if score.systems == 0 {
        return Vec::new();
    }
    [spent, saving, breakdowns, notice, alarms, risks]
        .map(|section| section(score))
        .into()
}

fn spent(score: &Score) -> Section {
    let Score { spent, visits, .. } = score;
    let mut note =
        "The recorded jobs and breakdowns, at the prices in the config. Parts that were \
                    recorded within a shift are one visit. A refit is priced as a new part."
            .to_owned();
    if visits.services > 0 {
        note += &format!(" Not priced: {}.", counted(visits.services, "service"));
    }
    if spent.unpriced_systems > 0 {
        let systems = counted(spent.unpriced_systems, "system");
        note += &format!(" Left out, for lack of costs: {systems}.");
    }
    if spent.visits_by_share > 0 {
        let visits = counted(spent.visits_by_share, "visit");
        note += &format!(" Priced as a share of a whole renewal: {visits}.");
    }
    let planned = visits.at_stops + visits.between_stops;
    let has_prices = spent.unpriced_systems < score.systems;
    let amount = |amount| {
        if has_prices {
            money(amount)
        } else {
            "–".to_owned()
        }
    };
    Section {
        id: "spent",
        title: "Money spent",
        figure: amount(spent.total),
        answer: if !has_prices {
            "These systems' models have no costs.".to_owned()
        } else if spent.total <= 0.0 {
            "Nothing was spent.".to_owned()
        } else {
            format!(
                "Breakdowns took {} of it.",
                percent(spent.breakdowns / spent.total)
            )
        },
        table: vec![
            row([&"On", &"Count", &"Cost"]),
            row([&"Planned visits", &planned, &amount(spent.planned)]),
            row([&"… of those, at planned stops", &visits.at_stops, &""]),
            row([
                &"Breakdowns, with their repair",
                &score.breakdowns.total,
                &amount(spent.breakdowns),
            ]),
        ],
        note,
    }
}

fn saving(score: &Score) -> Section {
    let mut section = Section {
        id: "saving",
        title: "Estimated saving",
        figure: "–".to_owned(),
        answer: "There is no estimate. It needs running time, and a price for a breakdown."
            .to_owned(),
        table: Vec::new(),
        note: String::new(),
    };
    let Some(least) = score.savings.first() else {
        return section;
    };
    let range = |saving: &Saving| {
        format!(
            "{} to {}",
            rough(saving.low, saving),
            rough(saving.high, saving)
        )
    };
    let verdict = if least.low > 0.0 {
        ""
    } else if least.high < 0.0 {
        " That is a loss."
    } else {
        " So chance could explain it."
    };
    section.figure = format!("≈ {}", rough(least.estimate, least));
    section.answer = format!(
        "Against {}, with a range of {}.{verdict}",
        least.baseline.words(),
        range(least)
    );
    section.table = vec![row([&"Against", &"Would cost", &"Saving", &"Range"])];
    for saving in &score.savings {
        section.table.push(row([
            &saving.baseline.words(),
            &rough(saving.baseline_cost, saving),
            &rough(saving.estimate, saving),
            &range(saving),
        ]));
    }
    section.note =
        "Nobody saw the baselines happen. They are simulated for the same running time, \
                    from the lives as they are believed now, so they are only as good as those. \
                    The range holds nine cases in ten. The figure is against the cheaper baseline."
            .to_owned();
    if least.systems < score.systems {
        let systems = counted(least.systems, "system");
        let spent = money(least.spent);
        section.note += &format!(" It could be made for {systems}, on which {spent} was spent.");
    }
    section
}

fn breakdowns(score: &Score) -> Section {
    let counts = &score.breakdowns;
    Section {
        id: "breakdowns",
        title: "Breakdowns",
        figure: counts.total.to_string(),
        answer: match counts.total {
            0 => "No system broke down.".to_owned(),
            total => format!(
                "{} came with a warning, and {} without.",
                total - counts.without_warning,
                counts.without_warning
            ),
        },
        table: vec![
            row([&"Came", &"Count"]),
            row([&"After an alarm to replace", &counts.after_alarm]),
            row([&"After a sensor's warning only", &counts.after_warning]),
            row([&"Without a warning", &counts.without_warning]),
        ],
        note: "An alarm or a warning counts if it named the part that failed, and still stood."
            .to_owned(),
    }
}

fn notice(score: &Score) -> Section {
    let time =
        |seconds: Option<f64>| seconds.map_or("–".to_owned(), |seconds| span(seconds, "s"));
    let line = |name: &str, notice: &Notice| {
        row([
            &name,
            &notice.count,
            &time(notice.shortest),
            &time(notice.median),
            &time(notice.longest),
        ])
    };
    let (median, answer) = match (
        score.notice_of_visits.median,
        score.notice_of_breakdowns.median,
    ) {
        (Some(median), _) => (
            Some(median),
            "The usual time from the first warning or alarm to the planned visit.",
        ),
        (None, Some(median)) => (
            Some(median),
            "The usual time from the first warning or alarm to the breakdown.",
        ),
        (None, None) => (
            None,
            "No visit or breakdown has followed a warning or an alarm.",
        ),
    };
    Section {
        id: "notice",
        title: "Notice given",
        figure: time(median),
        answer: answer.to_owned(),
        table: vec![
            row([&"Before", &"Count", &"Shortest", &"Median", &"Longest"]),
            line("Planned visits", &score.notice_of_visits),
            line("Breakdowns", &score.notice_of_breakdowns),
        ],
        note:
            "From the first of the warnings and alarms that stood without a break, where any did."
                .to_owned(),
    }
}

fn alarms(score: &Score) -> Section {
    let Score {
        alarms, warnings, ..
    } = score;
    let line =
        |name: &str, count: fn(&Outcomes) -> usize| row([&name, &count(alarms), &count(warnings)]);
    let judged = alarms.worn + alarms.sound;
    Section {
        id: "alarms",
        title: "Alarms found worn",
        figure: match judged {
            0 => "–".to_owned(),
            _ => format!("{} of {judged}", alarms.worn),
        },
        answer: match (alarms.raised, judged) {
            (0, _) => "No alarm asked for a replacement.".to_owned(),
            (raised, 0) => format!(
                "{} came, and none has a finding yet.",
                counted(raised, "alarm")
            ),
            (raised, _) => format!(
                "Of {}, {} found worn and {} found sound. Without a finding: {}.",
                counted(raised, "alarm"),
                alarms.worn,
                alarms.sound,
                raised - judged
            ),
        },
        table: vec![
            row([&"Outcome", &"Alarms", &"Warnings"]),
            line("Found worn", |outcomes| outcomes.worn),
            line("Found sound", |outcomes| outcomes.sound),
            line("Closed without a finding", |outcomes| outcomes.unknown),
            line("Not closed yet", |outcomes| outcomes.open),
        ],
        note: "The alarms to replace and the warnings of wear that were raised in the period. The \
               finding is given by whoever closes one."
            .to_owned(),
    }
}

fn risks(score: &Score) -> Section {
    let risks = &score.risks;
    let expected = |band: &RiskBand| match band.expected {
        small if small < 0.01 => "under 0.01".to_owned(),
        count => figure(count, 2),
    };
    let mut table = vec![row([&"Risk given", &"Expected", &"Came", &"That is"])];
    let mut from = None;
    for band in &risks.bands {
        let name = match from.replace(band.up_to) {
            None => format!("Up to {}", percent(band.up_to)),
            Some(from) => format!("{} to {}", percent(from), percent(band.up_to)),
        };
        if band.evaluations > 0 {
            table.push(row([
                &name,
                &expected(band),
                &band.observed,
                &band.agreement.words(),
            ]));
        }
    }
    let mut note =
        "Each decision gives the risk of a breakdown before the next regular one. Those \
                    risks are added up over the time for which each stood."
            .to_owned();
    if let Some(coverage) = risks.coverage.filter(|share| *share < FULL_COVERAGE) {
        note += &format!(
            " They are stored for only {} of the running time, and other breakdowns are left out \
             here. A higher service.history keeps more.",
            percent(coverage)
        );
    }
    Section {
        id: "risks",
        title: "Did the risks come true?",
        figure: match risks.all.agreement {
            Agreement::TooFewToTell => "Too early to tell",
            Agreement::AsExpected => "Yes",
            Agreement::MoreThanExpected => "They were too low",
            Agreement::FewerThanExpected => "They were too high",
        }
        .to_owned(),
        answer: format!(
            "Breakdowns: {} expected by the risks that were given, and {} came. That is {}.",
            expected(&risks.all),
            risks.all.observed,
            risks.all.agreement.words()
        ),
        table,
        note,
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn money_has_commas_and_keeps_small_amounts() {
        let amounts = [0.0, 0.25, 999.0, 999.7, -12_345.6, 1_234_567.0].map(super::money);
        assert_eq!(
            amounts,
            ["0", "0.25", "999", "1,000", "−12,346", "1,234,567"]
        );
    }
}
