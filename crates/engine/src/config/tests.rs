use super::*;
use crate::testing::PLAIN;

fn error(text: &str, settings: &[&str]) -> String {
    Config::parse(
        text,
        &settings
            .iter()
            .map(|setting| (*setting).to_owned())
            .collect::<Vec<_>>(),
    )
    .unwrap_err()
    .to_string()
}

#[test]
fn each_mistake_names_its_line_and_its_cure() {
    for (right, wrong, words) in [
        (
            "mean_life",
            "meanlife",
            ["config:3", "did you mean `mean_life`"],
        ),
        ("shape = 2", "shape = -2", ["config:2", "out of range"]),
        ("shape = 2", "shape = nan", ["config:2", "out of range"]),
        ("900", "\"900\"", ["config:3", "give a number"]),
        (
            "= \"seal\"",
            "= \"sael\"",
            ["config:5", "did you mean `seal`"],
        ),
        ("= \"seal\"", "= “seal”", ["config:5", "U+201C"]),
        ("tick = 24", "", ["config:4", "`tick` is missing"]),
        ("tick = 24", "tick = 0", ["config:6", "above 0"]),
        (
            "corrective = 8",
            "corrective = 1",
            ["config:7", "not less than"],
        ),
        (
            "tick = 24",
            "tick = 24\npolicy = { limit = 1 }",
            ["config:7", "unknown key `limit`"],
        ),
        ("pump-1", "\"a/b\"", ["config:8", "level of a topic"]),
        (
            "model = \"pump\"",
            "model = \"pump\"\ninstalled = \"soon\"",
            ["config:10", "not a time"],
        ),
    ] {
        let message = error(&PLAIN.replace(right, wrong), &[]);
        assert!(
            words.iter().all(|word| message.contains(word)),
            "{wrong}: {message}"
        );
    }
}

#[test]
fn a_setting_overrides_the_file_and_takes_the_blame() {
    let settings = [
        "models.pump.tick=0.5",
        "time_zone=Europe/Berlin",
        "systems.pump-1.installed=2026-07-01T12:00:00",
    ];
    let config = Config::parse(PLAIN, &settings.map(str::to_owned)).unwrap();
    assert!((config.models[0].setting.tick - 0.5).abs() < 1e-15);
    assert_eq!(
        config.systems["pump-1"].installed.unwrap().to_string(),
        "2026-07-01T10:00:00Z"
    );
    assert!(error(PLAIN, &["models.pump.tik=1"]).starts_with("--set models.pump.tik:"));
    assert!(error(PLAIN, &["modles.pump.tick=1"]).starts_with("--set modles.pump.tick:"));
}

#[test]
fn an_open_broker_must_be_asked_for() {
    assert!(error(PLAIN, &["mqtt.listen=0.0.0.0:1883"]).contains("allow_anonymous"));
    assert!(
        Config::parse(
            PLAIN,
            &[
                "mqtt.listen=0.0.0.0:1883".into(),
                "mqtt.allow_anonymous=true".into()
            ]
        )
        .is_ok()
    );
}

#[test]
fn no_message_repeats_a_password() {
    for wrong in [
        "url = \"mqtt://me:hunter2@host\"",
        "url = \"me:hunter2@host\"",
        "password = \"hunter2\"",
        "password = hunter2",
    ] {
        assert!(
            !error(&format!("{PLAIN}[mqtt]\n{wrong}"), &[]).contains("hunter2"),
            "{wrong}"
        );
    }
}

#[test]
fn a_model_past_the_limit_of_parts_is_refused() {
    let parts: Vec<String> = (0..=reliability::structure::MAX_PARTS)
        .map(|part| format!("p{part} = \"seal\""))
        .collect();
    assert!(
        error(&PLAIN.replace("seal = \"seal\"", &parts.join(", ")), &[]).contains("5001 parts")
    );
}

#[test]
fn a_tenth_of_the_parts_fail_by_their_l10() {
    let text = crate::testing::PLAIN.replace("mean_life = 900", "l10 = 900");
    let config = super::Config::parse(&text, &[]).unwrap();
    // For the shape 2, the mean is √π / 2 times the scale, and L10 is √(ln(10/9)) times it.
    let mean = 900.0 * 0.886_226_925 / 0.324_592_846;
    let found = config.types[0].candidates[0].curve.mean_life(1.0);
    assert!((found / mean - 1.0).abs() < 1e-8, "{found}");
    assert!(super::Config::parse(&text, &["types.seal.scale=5".to_owned()]).is_err());
}
