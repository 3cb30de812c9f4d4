//! Runs the commands of the README and of docs/, and checks what they link to.

use crate::common::{Run, Sandbox};
use std::path::{Path, PathBuf};

fn pages() -> Vec<(PathBuf, String)> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let docs = std::fs::read_dir(root.join("docs")).unwrap().map(|entry| entry.unwrap().path());
    let pages = docs.filter(|path| path.extension().is_some_and(|extension| extension == "md"));
    let read = |path| (std::fs::read_to_string(&path).unwrap(), path);
    pages.chain([root.join("README.md")]).map(read).map(|(text, path)| (path, text)).collect()
}

/// A page's `sh` blocks run in order, in one empty folder. A `toml` block must be a valid profile,
/// and one that opens with `# NAME.toml` is saved there under that name.
#[test]
fn every_example_runs() {
    let mut commands = 0;
    for (path, text) in pages() {
        let sandbox = Sandbox::new();
        for block in text.split("```").skip(1).step_by(2) {
            let run = match block.split_once('\n').unwrap() {
                ("sh", script) => Run::of(&mut sandbox.shell(script)),
                ("toml", profile) => {
                    let name = profile.lines().next().and_then(|line| line.strip_prefix("# "));
                    let name = name.filter(|name| name.ends_with(".toml")).unwrap_or("x.toml");
                    sandbox.write(name, profile);
                    sandbox.run(&format!("generate {name} --duration 1ms -o /dev/null"))
                }
                _ => continue,
            };
            assert_eq!(run.status, Some(0), "{}:\n{block}\n{}", path.display(), run.stderr);
            commands += 1;
        }
    }
    assert!(commands > 10);
}

#[test]
fn every_link_leads_to_a_file() {
    for (path, text) in pages() {
        let targets = text.split("](").skip(1).filter_map(|rest| rest.split([')', '#']).next());
        for target in targets.filter(|target| !target.contains("://") && !target.is_empty()) {
            assert!(path.with_file_name(target).exists(), "{}: {target}", path.display());
        }
    }
}

#[test]
fn every_command_has_examples_and_completions() {
    let sandbox = Sandbox::new();
    let completions = sandbox.run("completions bash").exits(0).stdout;
    let commands = "loopback generate transmit scan receive record analyze simulate convert vectors compare codes profiles devices selftest";
    for command in commands.split(' ') {
        let help = sandbox.run(&format!("{command} --help")).exits(0).stdout;
        assert!(help.contains(&format!("\n  wcdma {command}")), "{help}");
        assert!(completions.contains(&format!("wcdma,{command})")), "{command}");
    }
}
