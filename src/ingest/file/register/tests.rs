use engine::config::{Config, LabelFilter};
use engine::testing::PLAIN;

fn load(register: &[u8], before: &str, after: &str) -> Result<Config, String> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("plant.toml");
    let model = PLAIN.replace("pump", "m");
    let config = format!("register = 'assets'\n{before}\n{model}\n{after}");
    std::fs::write(&path, config).unwrap();
    std::fs::write(folder.path().join("assets"), register).unwrap();
    crate::ingest::load_config(&path, &[]).map_err(|problem| problem.line())
}

fn described(config: &Config, system: &str) -> String {
    let listed = &config.systems[system];
    let installed = listed.installed.map(|moment| moment.to_string());
    format!("{} {installed:?} {:?}", listed.model.name, listed.labels)
}

#[test]
fn a_list_as_people_save_it_says_the_same_as_a_clean_one() {
    let clean = "system,model,installed,site,cost centre\n\
            a,m,2024-03-04,Düsseldorf,K 1\nb,m,2024-03-25,kiel,\nc,m,,,\n";
    let untidy = b"Asset list\r\n\r\nSite:;Asset;;MODEL;Installed on;\"Cost\nCentre\"\r\n\
            D\xfcsseldorf; a ;x;M;04/03/2024;K  1\r\nkiel;b;;m;25/03/2024\r\n;c;;m;n/a\r\n\
            kiel;b;;m;25/03/2024\r\nchecked in May\r\n";
    let clean = load(clean.as_bytes(), "", "").unwrap();
    let untidy = load(untidy, "", "").unwrap();
    assert_eq!(
        described(&clean, "a"),
        r#"m Some("2024-03-04T00:00:00Z") {"cost centre": "K 1", "site": "Düsseldorf"}"#
    );
    assert_eq!(untidy.systems.len(), clean.systems.len());
    for system in ["a", "b", "c"] {
        assert_eq!(described(&untidy, system), described(&clean, system));
    }
}

#[test]
fn a_workbook_is_read_from_its_sheet_of_assets() {
    let config = load(include_bytes!("../../../../tests/data/assets.xlsx"), "", "").unwrap();
    assert_eq!(
        described(&config, "1042"),
        r#"m Some("2024-03-04T00:00:00Z") {"line": "7", "site": "oslo"}"#
    );
}

#[test]
fn the_config_adds_to_a_row_and_settles_its_dates() {
    let config = load(
        b"system,model,installed,site\na,m,04/03/2024,Oslo\n",
        "register_date_order = 'mdy'\ntime_zone = 'Europe/Oslo'",
        "[systems.a]\nlabels = { Line = 7 }",
    );
    let config = config.unwrap();
    assert_eq!(
        described(&config, "a"),
        r#"m Some("2024-04-02T22:00:00Z") {"line": "7", "site": "Oslo"}"#
    );
    let mut filter = LabelFilter::default();
    let mut admitted = Vec::new();
    for (name, value) in [("site", "kiel"), ("SITE", "oslo"), ("line", "8")] {
        filter.allow(name, value).unwrap();
        admitted.push(filter.admits(config.labels_of("a")));
    }
    assert_eq!(admitted, [false, true, false]);
}

#[test]
fn what_is_wrong_or_open_is_refused_with_its_line() {
    for (rows, after, expected) in [
        ("a,pump", "", "assets:2: register: unknown model `pump`"),
        ("a,m\nb,", "", "assets:3: register: the row has no model"),
        (",m", "", "assets:2: register: the row has no system"),
        ("a/b,m", "", "assets:2: register: `a/b` cannot be a level"),
        ("a,m,,x\nA,m,,y", "", "assets:3: register: `A` is also at"),
        ("a,m,04/03/2024", "", "register_date_order"),
        ("a,m,soon", "", "assets:2: register: `soon` is not a date"),
        ("a,m,,hall 1,east", "", "the row has 5 cells"),
        ("a,m,,x", "[systems.a]\nlabels.site = 'y'", "is both"),
        (
            "a,m,2024-03-04",
            "[systems.a]\ninstalled = 2024-03-05",
            "assets:2",
        ),
        ("a,m", "[systems.b]\nlabels.site = 'y'", "has no model"),
    ] {
        let register = format!("system,model,installed,site\n{rows}\n");
        let said = load(register.as_bytes(), "", after).unwrap_err();
        assert!(said.contains(expected), "{said}");
    }
}

#[test]
fn a_planners_own_sheet_needs_only_its_headings_named() {
    let sheet = b"Pump,Model,Node,Seal sensor,Seal changed (last)\n\
        P-1,CR 32,VS1,s1,25/03/2024\nP-2,CR 45,,-,04/03/2024\nP-3,CR 45,VS3,,\n";
    let keys = "register_model = 'm'
        register_columns = { system = 'pump', device = 'Node', devices.seal = 'Seal sensor', \
        changed.seal = 'Seal changed' }";
    let config = load(sheet, keys, "").unwrap();
    assert_eq!(described(&config, "P-1"), r#"m None {"model": "CR 32"}"#);
    let (_, date) = config.systems["P-2"].changed[0];
    assert_eq!(date.to_string(), "2024-03-04T00:00:00Z");
    let devices: Vec<String> = (config.devices.iter())
        .map(|(name, device)| format!("{name} {} {:?}", device.system, device.component))
        .collect();
    assert_eq!(
        devices,
        [r#"s1 P-1 Some("seal")"#, "vs1 P-1 None", "vs3 P-3 None"]
    );
    for (right, wrong, expected) in [
        ("'Node'", "'Nod'", "did you mean `Node`"),
        (
            "changed.seal",
            "changed.de",
            "assets:2: register: unknown part",
        ),
        ("register_model = 'm'", "", "set register_model"),
        ("system = 'pump',", "", "register_columns.system"),
    ] {
        let said = load(sheet, &keys.replace(right, wrong), "").unwrap_err();
        assert!(said.contains(expected), "{said}");
    }
}

#[test]
fn with_one_model_a_list_of_tags_will_do() {
    let config = load(b"Tag No.;Area\nP-1;kiln\n", "", "");
    assert_eq!(
        described(&config.unwrap(), "P-1"),
        r#"m None {"area": "kiln"}"#
    );
}
