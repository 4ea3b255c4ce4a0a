use super::*;
use crate::ingest::mqtt::testing::{NOW, config, read};

fn suggest(topic: &str, payload: &[u8]) -> String {
    suggest_input(&config(""), &Message::new(topic, payload, NOW)).unwrap()
}

#[test]
fn a_suggested_input_reads_the_message_that_it_was_made_for() {
    let cases: [(&str, &[u8], &[&str]); 10] = [
        ("site/p7/nde/heat", b"61.5", &["p7/nde/heat 61.5"]),
        ("site/p7/nde", b"FAILED", &["p7/nde failed"]),
        (
            "site/p7/nde/heat",
            br#"{"Value": 61, "ts": 1799999990}"#,
            &["p7/nde/heat 61 @-10"],
        ),
        (
            "gateway",
            br#"{"t": 1799999990, "values": [{"id": "L1.p7.nde_heat", "v": 61, "q": true},
                                             {"id": "L1.p8.de_velocity", "v": 0, "q": false}]}"#,
            &["p7/nde/heat 61 @-10", "bad_quality"],
        ),
        (
            "up/p7/nde",
            br#"{"fCnt": 1, "dr": 2, "fPort": 3, "object": {"battery": 3, "heat": 61}}"#,
            &["p7/nde/battery 3", "p7/nde/heat 61"],
        ),
        (
            "ua/p7",
            br#"{"Messages": [{"Payload": {"nde/heat": {"Value": 61}}}]}"#,
            &["p7/nde/heat 61"],
        ),
        (
            "agent",
            b"plc,asset=p7,at=nde heat=61i,velocity=2 1799999990",
            &["p7/nde/heat 61 @-10", "p7/nde/velocity 2 @-10"],
        ),
        (
            "pack",
            br#"[{"bn": "p7:nde:", "n": "heat", "v": 61}]"#,
            &["p7/nde/heat 61"],
        ),
        ("node/p7/nde", b"\xA1\x64heat\x18\x3D", &["p7/nde/heat 61"]),
        (
            "spBv1.0/g/DDATA/n/p7",
            b"\x12\x0C\x0A\x08nde/heat\x50\x3D",
            &["p7/nde/heat 61"],
        ),
    ];
    for (topic, payload, expected) in cases {
        let block = suggest(topic, payload);
        assert_eq!(read(&block, topic, payload), expected, "{block}");
    }
}

#[test]
fn no_value_is_guessed_to_be_a_failure() {
    let block = suggest("plc/p7/de", br#"{"state": true}"#);
    assert_eq!(read(&block, "plc/p7/de", r#"{"state": true}"#), ["skip"]);
}

#[test]
fn a_senders_text_stays_text_in_the_block() {
    let topic = "a{b}/\"\\/p7";
    let payload = "x\"\n[service]\u{1b}[2J";
    let block = suggest(topic, payload.as_bytes());
    assert!(!block.contains('\u{1b}') && !block.contains("\n[service]"));
    assert_eq!(read(&block, topic, payload), ["skip"]);
}

#[test]
fn a_suggestion_minds_quality_and_takes_no_id_for_a_reading() {
    for (payload, expected) in [
        (
            r#"{"Value": 99, "StatusCode": {"Code": 2147483648}}"#,
            "bad_quality",
        ),
        (r#"{"Value": 61, "StatusCode": 0}"#, "p7/nde/heat 61"),
        (r#"{"id": 7, "rms": 61, "qc": 192}"#, "p7/nde/heat 61"),
    ] {
        let block = suggest("site/p7/nde/heat", payload.as_bytes());
        assert_eq!(
            read(&block, "site/p7/nde/heat", payload),
            [expected],
            "{block}"
        );
    }
}

#[test]
fn a_gateways_own_names_are_all_asked_about_and_its_time_is_no_sensor() {
    let payload = r#"{"ts": 1799999990, "tempC": 61, "velRms": 2}"#;
    let block = suggest("gw/p7/de", payload.as_bytes());
    let answered = (block.replace(r#""tempC" = "?""#, "TEMPC = 'heat'"))
        .replace(r#""velRms" = "?""#, "velRms = 'velocity'");
    assert_eq!(
        read(&answered, "gw/p7/de", payload),
        ["p7/de/heat 61 @-10", "p7/de/velocity 2 @-10"]
    );
}

#[test]
fn a_level_that_is_one_systems_label_is_taken_for_its_device() {
    let config = config("systems.p1 = { model = 'pump', labels = { node = 'VS7100' } }");
    let block = suggest_input(&config, &Message::new("gw/vs7100/de/heat", b"61", NOW)).unwrap();
    assert!(block.contains(r#"topic = "gw/{device}/{component}/{sensor}""#));
    assert!(block.contains(r#"device = "node""#), "{block}");
}
