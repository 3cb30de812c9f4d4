//! Damaged files give samples or a message, and nothing worse.

use super::specimens::*;
use super::*;
use proptest::prelude::*;
use proptest::sample::Index;

fn whole_files() -> Vec<(&'static str, Vec<u8>)> {
    let matlab = |packed| Matlab { big_endian: packed, packed }.capture([9, 2]);
    vec![
        ("x.wav", rf64()),
        ("x.mat", matlab(false)),
        ("x.mat", matlab(true)),
        ("x.sigmf-meta", recording("x").remove(1).1),
        ("x.sigmf", tar(&recording("x"))),
        ("x.sigmf.gz", gzip(&tar(&recording("x")))),
        ("x.sigmf.zip", zip(&recording("x"))),
    ]
}

proptest! {
    #![proptest_config(seeded(1500))]

    #[test]
    fn a_changed_or_cut_file_is_read_or_refused(
        (name, mut bytes) in prop::sample::select(whole_files()),
        changes in prop::collection::vec(any::<(Index, u8)>(), 0..4),
        cut: Option<Index>,
    ) {
        for (place, byte) in changes {
            *place.get_mut(&mut bytes) = byte;
        }
        bytes.truncate(cut.map_or(usize::MAX, |place| place.index(bytes.len())));
        let folder = Folder::new().with("x.sigmf-data", [1; 200]).with(name, bytes);
        match folder.read_as(name, &ReadOptions::default()) {
            Ok(all) => prop_assert!((1..2000).contains(&all.antennas[0].len())),
            Err(error) => prop_assert!(error.to_string().contains(name)),
        }
    }
}

#[test]
fn what_holds_no_samples_is_refused() {
    Folder::new().refuses("x.cs16", "No such file");
    Folder::new().refuses(".", "folder");
    Folder::new().with("x.cs16", []).refuses("x.cs16", "empty");
    Folder::new().with("x_8Msps.cs16", [1; 3]).refuses("x_8Msps.cs16", "no whole sample");
    let late = ReadOptions { start: 1.0, ..at_chip_multiple() };
    let error = Folder::new().with("x.cs8", [1; 15_360]).read_as("x.cs8", &late).unwrap_err();
    assert!(format!("{error:#}").ends_with("--start lies past its end, at 0.0010 s"));
}
