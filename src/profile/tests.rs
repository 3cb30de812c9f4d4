use super::*;
use proptest::prelude::*;
use wcdma_dsp::codes::UplinkScrambling;

fn changed(text: &str, changes: &[&str]) -> Result<Vec<Source>> {
    let changes: Vec<_> = changes.iter().map(|change| change.parse().unwrap()).collect();
    let profile = Profile::parse("x.toml", text, Path::new(""), &changes)?;
    Ok(profile.sources().cloned().collect())
}

fn sources(text: &str) -> Vec<Source> {
    changed(text, &[]).unwrap()
}

fn signal(text: &str) -> Signal {
    sources(text)[0].signal().clone()
}

#[test]
fn refusals_name_the_entry_the_value_and_the_rule() {
    let cases = [
        ("", "it has no source"),
        ("[[dpch]]\nbeta_c 8", "line 2: "),
        ("[[dpch]]\ndata = \u{201c}pn9\u{201d}", "use straight quotes"),
        ("[[dcph]]", "unknown key \"dcph\"; did you mean dpch?"),
        ("[[dpch]]\ndpdchs = 2\nspreading_facter = 4", "did you mean spreading_factor?"),
        ("[[dpch]]\n[[dpch]]\nbeta_c = 16", "dpch[1]: beta_c is 16, but must be from 0 to 15"),
        ("[[dpch]]\nbeta_c = 8\nbeta_d = 9", "beta_c is 8 with βd 9, but must be 15"),
        ("[[dpch]]\nspreading_factor = 96", "is 96, but must be a power of two from 4 to 256"),
        ("[[dpch]]\nspreading_factor = 6.5", "is 6.5, but must be a whole number"),
        ("[[dpch]]\ndelay_chips = -1", "delay_chips is -1, but must be 0 or more"),
        ("[[dpch]]\npower_db = nan", "power_db is nan, but must be a number"),
        ("[[dpch]]\nscrambling = 'medium'", "but must be long or short"),
        ("[[dpch]]\ntpc = '12'", "tpc is \"12\", but must be"),
        ("[[dpch]]\ndata = { hex = '' }", "dpch[0]: data: the pattern is empty"),
        ("[[dpch]]\ndata = { file = 'none.bin' }", "cannot read none.bin"),
        ("[[dpch]]\nreference = '384k'\nspreading_factor = 64", "dpch[0]: "),
        ("[[dpch]]\n[[dpch.transport]]\nblock_size = 99999", "dpch[0]: "),
        ("[[dpch]]\n[[dpch.transport]]\ntti_ms = 30", "dpch[0]: transport[0]: tti_ms is 30"),
        ("[[dpch]]\n[[dpch]]", "code clash: dpch[0] and dpch[1] both send on scrambling_code 0"),
        ("[[prach]]\n[[prach]]", "code clash: prach[0] and prach[1] both send signature 0"),
        ("[[pcpch]]\n[[pcpch]]\nsignature = 1", "both send on message_scrambling_code 8192"),
        ("[[prach]]\nscrambling_code = 8192", "is 8192, but must be from 0 to 8191"),
        ("[[prach]]\nprimary_code = 1\ncode_index = 16", "is 16, but must be from 0 to 15"),
        ("[[prach]]\nreference = 168\nmessage_ms = 10", "message_ms is 10, but must be"),
        ("[[pcpch]]\nspreading_factor = [64, 16]", "pcpch[0]: spreading_factor is falling"),
        ("[[pcpch]]\ncd_code_offset = 8192", "cd_code_offset is 8192, but must be 0 or 4096"),
        ("[[pcpch]]\nmessage_scrambling_code = 37", "together with a code offset"),
    ];
    for (text, expected) in cases {
        let message = format!("{:#}", changed(text, &[]).unwrap_err());
        assert!(message.starts_with("x.toml: ") && message.contains(expected), "{message}");
    }
}

#[test]
fn sources_that_take_turns_do_not_clash() {
    assert_eq!(sources("[[dpch]]\nduration_ms = 20\n[[dpch]]\nstart_ms = 40").len(), 2);
    assert_eq!(sources("[[prach]]\n[[prach]]\naccess_slot = 1").len(), 2);
}

#[test]
fn values_may_be_typed_loosely() {
    let strict = "[[prach]]\nreference = '168'\nsignature = 5\ndata = 'pn15'\nmessage = true";
    let loose =
        "[prach]\r\nreference = 168\rsignature\u{a0}= 5.0\ndata = ' PN15'\nmessage = 'TRUE'";
    assert_eq!(sources(loose), sources(strict));
}

#[test]
fn overrides_reach_any_key() {
    let text = "[[dpch]]\ndata = 'pn9'\n[[dpch]]\nscrambling_code = 1";
    let changes = [
        "dpch.tpc=01",
        "dpch.data.hex=1e10",
        "dpch.1.beta_c=[8, 9]",
        "dpch[1].scrambling_code = 0x10",
        "dpch.1.compressed.gap_slots=3",
    ];
    let expected = "[[dpch]]\ntpc = '01'\ndata = { hex = '1e10' }\n\
                    [[dpch]]\nscrambling_code = 16\nbeta_c = [8, 9]\ncompressed = { gap_slots = 3 }";
    assert_eq!(changed(text, &changes).unwrap(), sources(expected));
    let refusal = |change| format!("{:#}", changed(text, &[change]).unwrap_err());
    assert!(refusal("dpch.2.tfci=1").contains("there is no dpch[2]: the profile has 2"));
    assert!(refusal("prach.tfci=1").contains("the profile has no prach table"));
}

#[test]
fn a_reference_sets_only_what_is_not_given() {
    let format = |text| {
        let Signal::Dpch(dpch) = signal(text) else { panic!() };
        let config = dpch.channel.config();
        (config.spreading_factor.chips(), config.gains[0].control().get(), config.tfci.get())
    };
    assert_eq!(format("[[dpch]]\nreference = '64k'"), (16, 5, 3));
    assert_eq!(format("[[dpch]]\nreference = '64k'\nreference_standard = 25.104"), (16, 8, 3));
    assert_eq!(format("[[dpch]]\nreference = '64k'\nspreading_factor = 8\ntfci = 1"), (8, 5, 1));
    assert_eq!(format("[[dpch]]\nbeta_d = 9"), (64, 15, 0));
    // 1032 coded bits a frame need the 1200 of spreading factor 32.
    assert_eq!(format("[[dpch]]\n[[dpch.transport]]\nblock_size = 320\ntti_ms = 10"), (32, 11, 0));
}

#[test]
fn access_codes_are_named_as_a_cell_names_them() {
    let by_cell = sources("[[prach]]\nprimary_code = 366\ncode_index = 2");
    assert_eq!(by_cell, sources("[[prach]]\nscrambling_code = 5858"));
    let text = "[[pcpch]]\nprimary_code = 511\ncode_index = 3\ncd_code_index = 79";
    let Signal::Pcpch(pcpch) = signal(text) else { panic!() };
    let config = pcpch.channel.config();
    assert_eq!((config.scrambling_code.get(), config.cd_scrambling.code().get()), (8179, 40_959));
    assert_eq!(config.message_scrambling, UplinkScrambling::long(40_896.try_into().unwrap()));
}

#[test]
fn a_data_file_lies_beside_its_profile() {
    let folder = tempfile::tempdir().unwrap();
    let wide = "\u{feff}[[dpch]]\ndata = { file = 'bits.bin' }".encode_utf16();
    std::fs::write(folder.path().join("x.toml"), Vec::from_iter(wide.flat_map(u16::to_le_bytes)))
        .unwrap();
    std::fs::write(folder.path().join("bits.bin"), [0xa1, 0x0f]).unwrap();
    let profile = Profile::load(&folder.path().join("x.toml"), &[]).unwrap();
    assert_eq!(profile.entries[0].source, sources("[[dpch]]\ndata = { hex = 'a10f' }")[0]);
    let error = Profile::load(Path::new("/dev/zero"), &[]).unwrap_err();
    assert!(error.to_string().contains("over the limit of 1 MiB"));
}

/// Every key that a kind of table takes, as its complaint about an unknown one lists them.
fn keys_of(table: &str) -> Vec<String> {
    let message = format!("{:#}", changed(&format!("{table}\nx = 1"), &[]).unwrap_err());
    message.rsplit(": ").next().unwrap().split(", ").map(String::from).collect()
}

#[test]
fn the_manual_lists_every_key() {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("docs/profiles.md");
    let manual = std::fs::read_to_string(path).unwrap();
    let inner = ["[[dpch]]\n[dpch.compressed]", "[[dpch]]\n[[dpch.transport]]"];
    for table in ["[[dpch]]", "[[prach]]", "[[pcpch]]"].into_iter().chain(inner) {
        for key in keys_of(table) {
            assert!(manual.contains(&format!("`{key}`")), "{key} of {table}");
        }
    }
}

const ODD_VALUES: [&str; 16] = [
    "0",
    "1",
    "-1",
    "4",
    "8",
    "15",
    "20",
    "256",
    "4096",
    "0.5",
    "1e14",
    "9223372036854775807",
    "[]",
    "[4, 8]",
    "{}",
    "true",
];

proptest! {
    #![proptest_config(proptest::test_runner::Config {
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..proptest::test_runner::Config::with_cases(600)
    })]

    #[test]
    fn no_value_of_any_key_panics(
        kind in prop::sample::select(KINDS.iter().map(|kind| kind.0).collect::<Vec<_>>()),
        picks in prop::collection::vec((any::<prop::sample::Index>(), 0..ODD_VALUES.len()), 1..4),
    ) {
        let table = format!("[[{kind}]]");
        let keys = keys_of(&table);
        let change = |&(key, value): &(prop::sample::Index, usize)| {
            format!("{kind}.{}={}", key.get(&keys), ODD_VALUES[value])
        };
        let changes: Vec<_> = picks.iter().map(change).collect();
        match changed(&table, &changes.iter().map(String::as_str).collect::<Vec<_>>()) {
            Ok(sources) => prop_assert!(sources[0].peak_amplitude().is_normal()),
            Err(error) => {
                let (message, entry) = (format!("{error:#}"), format!("x.toml: {kind}[0]: "));
                prop_assert!(message.starts_with(&entry), "{}", message);
            }
        }
    }
}
