//! The files of `profiles/`, which the build script puts into the program.

use crate::suggest::did_you_mean;

/// Each profile's name and text, in order of name.
pub const ALL: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/profiles.rs"));

/// Takes `cell`, `cell.toml` and `profiles/cell.toml` alike.
pub fn text(name: &str) -> Option<&'static str> {
    let name = name.strip_prefix("profiles/").unwrap_or(name);
    let name = name.strip_suffix(".toml").unwrap_or(name);
    ALL.iter().find(|profile| profile.0.eq_ignore_ascii_case(name)).map(|profile| profile.1)
}

/// What follows the complaint about a name that is not built in.
pub fn advice(name: &str) -> String {
    let hint = did_you_mean(name, &Vec::from_iter(ALL.iter().map(|profile| profile.0)));
    format!("{hint} `wcdma profiles` lists the built-in ones")
}
