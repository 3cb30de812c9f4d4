//! Lists the files of `profiles/` for `src/profile/built_in.rs`.

use std::io;
use std::path::PathBuf;

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed=profiles");
    let mut names = Vec::new();
    for entry in std::fs::read_dir("profiles")? {
        let name = entry?.file_name().to_string_lossy().into_owned();
        names.extend(name.strip_suffix(".toml").map(String::from));
    }
    names.sort();
    let row = |name: &String| {
        let path = format!(r#"concat!(env!("CARGO_MANIFEST_DIR"), "/profiles/{name}.toml")"#);
        format!("({name:?}, include_str!({path})),")
    };
    let out = PathBuf::from(std::env::var_os("OUT_DIR").ok_or(io::ErrorKind::NotFound)?);
    std::fs::write(
        out.join("profiles.rs"),
        format!("&[{}]", String::from_iter(names.iter().map(row))),
    )
}
