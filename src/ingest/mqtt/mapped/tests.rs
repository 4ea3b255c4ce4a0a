use crate::ingest::mqtt::testing::{NOW, config, read};
use crate::ingest::mqtt::{Item, Message, Reader, filters_of};
use engine::config::Protocol;

const STATUS: &str = "[[inputs]]\ntopic = 't'\nsystem = 'p'\nevent = 'status'\n";
const READING: &str =
    "[[inputs]]\ntopic = 't'\nsystem = 'p'\ncomponent = 'de'\nevent = 'indicator'\n";
const ZERO_IS_FINE: &str = "map = { 0 = 'working', '*' = 'failed' }\n";

/// Each payload must become the one item beside it.
#[track_caller]
fn check(input: &str, keys: &str, cases: &[(&str, &str)]) {
    for (payload, expected) in cases {
        let items = read(&format!("{input}{keys}"), "t", payload);
        assert_eq!(items, [*expected], "{payload}");
    }
}

#[test]
fn a_missing_value_is_never_one_of_the_others() {
    for word in [
        "nan",
        "-NaN",
        "-nan(ind)",
        "1.#QNAN",
        "inf",
        "None",
        "unknown",
        "Unavailable",
        "\"\"",
        "Bad Input",
    ] {
        check(STATUS, ZERO_IS_FINE, &[(word, "gap")]);
    }
    check(
        STATUS,
        ZERO_IS_FINE,
        &[("null", "skip"), ("17", "p failed"), ("E17", "p failed")],
    );
    assert_eq!(
        read(&format!("{STATUS}{ZERO_IS_FINE}"), "t", b"\xFF\xFE"),
        ["gap"]
    );
    check(
        STATUS,
        ZERO_IS_FINE,
        &[("{}", "bad_value"), ("[0]", "bad_value")],
    );
    let words = "map = { ok = 'working', unavailable = 'stopped', '*' = 'failed' }";
    check(
        STATUS,
        words,
        &[("unavailable", "p stopped"), ("bad", "p failed")],
    );
}

#[test]
fn a_map_compares_numbers_as_numbers() {
    for zero in ["0.0", "0,0", "-0.0", "\"0.00\"", "000", "0x00", "0e0"] {
        check(STATUS, ZERO_IS_FINE, &[(zero, "p working")]);
    }
    check(
        STATUS,
        ZERO_IS_FINE,
        &[("0.5", "p failed"), ("00E1", "p failed")],
    );
    let exact = "map = { '1.50' = 'stopped', 9007199254740993 = 'failed', '*' = 'working' }";
    let cases = [
        ("1.5", "p stopped"),
        ("9007199254740993", "p failed"),
        ("9007199254740992", "p working"),
    ];
    check(STATUS, exact, &cases);
}

#[test]
fn a_number_is_scaled_then_shifted_then_compared() {
    let cases = [
        ("401", "p/de 0.1"),
        ("\"1032\"", "p/de 63.2"),
        ("400", "p/de 0"),
        ("off", "gap"),
    ];
    check(READING, "scale = 0.1\noffset = -40", &cases);
    check(READING, "scale = 1e300", &[("1e300", "gap")]);
    let keys =
        "scale = 0.1\nabove = 2.8\nmap = { true = 'running', off = 'stopped', '*' = 'stopped' }";
    let cases = [
        ("28", "p stopped"),
        ("29", "p running"),
        ("off", "p stopped"),
        ("true", "bad_value"),
        ("error", "bad_value"),
        ("[29]", "bad_value"),
        ("NaN", "gap"),
    ];
    check(STATUS, keys, &cases);
    check(
        READING,
        "bit = 2\nscale = 5",
        &[("6", "p/de 5"), ("3", "p/de 0")],
    );
}

#[test]
fn bare_hexadecimal_is_refused_or_pointed_out() {
    check(READING, "", &[("01E3", "bad_value"), ("1e3", "p/de 1000")]);
    check(READING, "scale = 2", &[("01E3", "bad_value")]);
    assert_eq!(read("", "wearwatch/p/de/indicator", "01E3"), ["bad_value"]);
    let cases = [
        ("01E3", "p/de 483"),
        ("12E3", "p/de 4835"),
        ("1234", "p/de 4660"),
    ];
    check(READING, "jq = 'tostring | fromhex'", &cases);
    for (keys, payload, count) in [
        ("", "12E3", 1),
        ("", "0100", 1),
        ("value = '/v'", r#"{"v": "01A4", "id": "00AA"}"#, 1),
        ("", "1234", 0),
        ("jq = 'fromhex'", "0100", 0),
    ] {
        let mut reader = Reader::with_hints(config(&format!("{READING}{keys}")));
        let items = reader.read(&Message::new("t", payload.as_bytes(), NOW));
        let is_hint =
            |item: &&Item| matches!(item, Item::Note(note) if note.contains("hexadecimal"));
        assert_eq!(items.iter().filter(is_hint).count(), count, "{payload}");
    }
}

/// The codes are OPC UA's Good, UncertainLastUsableValue and BadSensorFailure.
#[test]
fn good_lists_the_codes_that_are() {
    let keys = "value = '/v'\nquality = '/q'\n";
    let cases = [
        (r#"{"v": 1, "q": 0}"#, "p/de 1"),
        (r#"{"v": 1, "q": "good"}"#, "p/de 1"),
        (r#"{"v": 1}"#, "p/de 1"),
        (r#"{"v": 1, "q": {"Code": 0, "Symbol": "Good"}}"#, "p/de 1"),
        (r#"{"v": 1, "q": {"Code": 1083179008}}"#, "bad_quality"),
        (r#"{"q": 2156658688}"#, "bad_quality"),
        (r#"{"v": 1, "q": 192}"#, "bad_quality"),
    ];
    check(READING, &format!("{keys}good = [0, 'Good']"), &cases);
    let without_good = [
        (r#"{"v": 1, "q": 192}"#, "p/de 1"),
        (r#"{"v": 1, "q": 3}"#, "p/de 1"),
        (r#"{"v": 1, "q": 0.0}"#, "bad_quality"),
        (r#"{"v": 1, "q": 2156658688}"#, "bad_quality"),
        (r#"{"v": 1, "q": "Uncertain"}"#, "bad_quality"),
    ];
    check(READING, keys, &without_good);
}

#[test]
fn a_tags_own_quality_and_time_go_before_the_batchs() {
    let input = format!("{READING}each = '/tags'\nvalue = '/v'\nquality = '/q'\ntime = '/t'");
    let batch = r#"{"q": false, "t": 1799999990, "tags": [{"v": 1}, {"v": 2, "q": true},
                    {"v": 3, "q": true, "t": 1799999995}, {"v": NaN, "q": true}]}"#;
    assert_eq!(
        read(&input, "t", batch),
        ["bad_quality", "p/de 2 @-10", "p/de 3 @-5", "gap"]
    );
}

#[test]
fn a_word_for_trouble_is_no_good_quality() {
    for word in ["error", "STALE", "Invalid", "Suspect", "schlecht"] {
        let payload = format!(r#"{{"v": 1, "q": "{word}"}}"#);
        check(
            READING,
            "value = '/v'\nquality = '/q'",
            &[(&payload, "bad_quality")],
        );
    }
}

#[test]
fn one_moment_is_the_same_in_every_unit() {
    for time in [
        "1799999990.25",
        "1799999990250",
        "1799999990250000",
        "1799999990250000000",
    ] {
        let payload = format!(r#"{{"v": 1, "t": {time}}}"#);
        check(
            READING,
            "value = '/v'\ntime = '/t'",
            &[(&payload, "p/de 1 @-9.75")],
        );
    }
}

#[test]
fn a_device_stands_for_a_system_and_a_part() {
    let inputs = "
        [devices]
        'AB/1' = { system = 'p1', component = 'de' }
        cd = { system = 'p2' }
        [[inputs]]
        topic = 'reading'
        each = ''
        pattern = '{device}:{sensor}'
        event = 'indicator'
        [[inputs]]
        topic = 'hours'
        each = ''
        pattern = '{device}'
        event = 'meter'
        [[inputs]]
        topic = 'run'
        component = ''
        event = 'status'
        jq = '{device: .id, value: .state}'";
    assert_eq!(
        read(
            inputs,
            "reading",
            r#"{"ab/1:heat": 61, "cd:speed": 9, "ef:heat": 1}"#
        ),
        ["p1/de/heat 61", "p2/speed 9", "unknown_system"]
    );
    assert_eq!(read(inputs, "hours", r#"{"AB/1": 7}"#), ["p1 7"]);
    assert_eq!(
        read(inputs, "run", r#"{"id": "AB/1", "state": "stopped"}"#),
        ["p1 stopped"]
    );
    let without_table = "[[inputs]]\ntopic = '{device}'\nsystem = '{device}'\nevent = 'meter'";
    assert_eq!(read(without_table, "p9", "7"), ["p9 7"]);
}

#[test]
fn the_inputs_keys_fill_in_what_a_program_leaves_out() {
    let input = r#"
        [[inputs]]
        topic = 'line/{n}'
        system = 'p{n}'
        component = 'de'
        event = 'indicator'
        time = '/t'
        good = [3]
        scale = 2
        jq = '''{value: 1}, {value: 2, system: "q\($n)", component: "nde", sensor: $topic[:4], time: 1799999999},
                3, {value: null}, {value: 4, quality: 2}, {value: 5, tiem: 1}, {}, [6], error("x"), 7'''"#;
    let expected = [
        "p7/de 2 @-10",
        "q7/nde/line 4 @-1",
        "p7/de 6 @-10",
        "gap",
        "bad_quality",
        "p7/de 10 @-10",
        "note",
        "bad_value",
        "bad_value",
        "unreadable",
    ];
    assert_eq!(read(input, "line/7", r#"{"t": 1799999990}"#), expected);
}

#[test]
fn a_program_reads_text_that_is_no_json() {
    let keys = r#"jq = 'capture("v=(?<v>[0-9.]+)").v'"#;
    check(
        READING,
        keys,
        &[("[12:00] v=3.5", "p/de 3.5"), ("ready", "skip")],
    );
}

#[test]
fn a_program_that_gives_no_value_fails_nothing() {
    let keys = format!("{ZERO_IS_FINE}jq = '{{value: .code}}, {{}}, [.code]'");
    let items = read(&format!("{STATUS}{keys}"), "t", "{}");
    assert_eq!(items, ["skip", "bad_value", "bad_value"]);
}

#[test]
fn all_tags_of_a_message_share_one_budget() {
    let input = format!("{READING}each = ''\njq = 'last(range(.)) + 1'");
    assert_eq!(
        read(&input, "t", "[3, 1e15, 1e15, 4]"),
        ["p/de 3", "unreadable"]
    );
}

#[test]
fn two_programs_or_bounds_on_one_topic_are_two_levels() {
    let map = "map = { true = 'failed', false = 'working' }\n";
    let keys = ["jq = '. > 1'", "jq = '. < 9'", "above = 1", "above = 9"];
    let inputs = keys.map(|key| format!("{STATUS}{map}{key}\n")).concat();
    let items = Reader::new(config(&inputs)).read(&Message::new("t", b"5", NOW));
    let channel = |item: &Item| match item {
        Item::Event { event, .. } => event.via.channel,
        other => panic!("{other:?}"),
    };
    let channels: std::collections::BTreeSet<u32> = items.iter().map(channel).collect();
    assert_eq!(channels.len(), 4);
}

#[test]
fn a_lines_tags_are_captures() {
    let input = "[[inputs]]\ntopic = 't'\nformat = 'influx'\npattern = 'v.{sensor}'\n\
                 system = '{asset}'\nevent = 'indicator'\nquality = '/Q'\n";
    let lines = "v,asset=p1,component=de heat=61i,Q=\"OK\" 1799999990000000000\n\
                 v,asset=p1,component=de heat=0i,Q=\"Bad\"\n\
                 v heat=1\nv heat\ncpu,asset=p1 idle=9\nv,asset=p2 speed=1450";
    let expected = [
        "unreadable",
        "p1/de/heat 61 @-10",
        "bad_quality",
        "bad_value",
        "p2/speed 1450",
    ];
    assert_eq!(read(input, "t", lines), expected);
    let keys = "format = 'influx'\njq = '{sensor: $kind, value: (.value + 1)}'";
    check(READING, keys, &[("m,kind=heat v=60", "p/de/heat 61")]);
    check(
        READING,
        "format = 'influx'",
        &[("m v=1", "p/de 1"), ("m v=1,w=2", "bad_value")],
    );
}

#[test]
fn a_relative_time_counts_from_the_arrival_unless_the_pack_was_retained() {
    let input = format!("{READING}format = 'senml'");
    let pack = br#"[{"n": "a", "t": -30, "v": 2}]"#;
    assert_eq!(read(&input, "t", pack), ["p/de 2 @-30"]);
    let retained = Message {
        retained: true,
        ..Message::new("t", pack, NOW)
    };
    assert!(matches!(
        Reader::new(config(&input)).read(&retained)[..],
        [Item::Skip(_)]
    ));
}

#[test]
fn a_shared_topic_is_subscribed_to_in_its_group_and_read_without_it() {
    let input = |topic| format!("[[inputs]]\ntopic = '{topic}'\nevent = 'meter'\n");
    let shared = input("$share/g/hours/{system}");
    assert_eq!(read(&shared, "hours/p1", "7"), ["p1 7"]);
    let last = |inputs: &str| {
        filters_of(&config(inputs), Protocol::Plain, None)
            .pop()
            .unwrap()
    };
    assert_eq!(last(&shared), "$share/g/hours/+");
    assert_eq!(last(&(shared + &input("hours/{system}"))), "hours/+");
}
