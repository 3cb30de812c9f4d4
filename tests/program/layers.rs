//! Imports run one way: between the layers of each crate, and between their files.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

/// A module imports only those before it. docs/architecture.md says what each is for.
const DSP: &str = "error order executor time units bits band pattern tap kernel signal codes fec transport \
    broadcast physical procedure tx propagation rx verify measure station";
const APPLICATION: &str = "error quantity suggest frequency threads control stream output capture radio \
    profile pipeline reception link loopback scanner selftest simulation jobs report";

/// As in `["capture", "wav"]`.
type Module = Vec<String>;
/// The paths that each module names, from the crate's root.
type Imports = BTreeMap<Module, Vec<Module>>;

fn read(folder: &Path, parent: &[String], imports: &mut Imports) {
    for path in std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        let name = path.file_stem().unwrap().to_str().unwrap();
        let mut module = parent.to_vec();
        module.extend((!["mod", "lib"].contains(&name)).then(|| name.to_owned()));
        if ["tests", "testing", "bin"].contains(&name) {
            continue;
        } else if path.is_dir() {
            read(&path, &module, imports);
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            let named = paths(&std::fs::read_to_string(&path).unwrap(), &module);
            imports.insert(module, named);
        }
    }
}

/// Every path in the `use` items of `text`, and every other that starts with `crate` or `super`.
fn paths(text: &str, module: &[String]) -> Vec<Module> {
    let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap().lines();
    let code = code.map(|line| line.split("//").next().unwrap()).collect::<Vec<_>>().join(" ");
    let mut spaced = String::new();
    for c in code.replace("::", " § ").chars() {
        let is_word = c.is_alphanumeric() || c == '_';
        spaced.extend(if is_word { vec![c] } else { vec![' ', c, ' '] });
    }
    let (mut words, mut found) = (spaced.split_whitespace().peekable(), Vec::new());
    while let Some(&word) = words.peek() {
        let starts = word == "crate" || word == "super";
        if starts || words.next() == Some("use") {
            let mut tree = Vec::new();
            branches(&mut words, module.to_vec(), &mut tree);
            // A bare `crate` or `super` is a visibility.
            found.extend(tree.into_iter().filter(|path| !module.starts_with(path)));
        }
    }
    found
}

fn branches<'a>(
    words: &mut std::iter::Peekable<impl Iterator<Item = &'a str>>,
    mut path: Module,
    found: &mut Vec<Module>,
) {
    loop {
        match words.next().unwrap_or_default() {
            "{" => {
                while words.next_if_eq(&"}").is_none() {
                    branches(words, path.clone(), found);
                    while words.next_if(|word| !["}", ","].contains(word)).is_some() {}
                    words.next_if_eq(&",");
                }
                return;
            }
            "crate" => path.clear(),
            "super" => drop(path.pop()),
            "self" => {}
            name => path.push(name.into()),
        }
        if words.next_if_eq(&"§").is_none() {
            return found.push(path);
        }
    }
}

/// The module that defines what `path` names, behind any re-exports.
fn definer(path: &[String], imports: &Imports) -> Module {
    let depth = (0..=path.len()).rfind(|&depth| imports.contains_key(&path[..depth])).unwrap();
    let (module, name) = (&path[..depth], path.get(depth));
    let is_export = |other: &&Module| {
        other.last() == name && other.len() > depth + 1 && imports.contains_key(&other[..=depth])
    };
    let export = imports[module].iter().filter(|other| other.starts_with(module)).find(is_export);
    export.map_or(module.to_vec(), |other| definer(other, imports))
}

/// What breaks the order of `layers`, and the circles. A file may use the modules that hold it.
fn violations(imports: &Imports, layers: &str) -> Vec<String> {
    let rank = |module: &Module| layers.split(' ').position(|layer| layer == module[0]);
    let mut found = BTreeSet::new();
    let mut edges: BTreeMap<&Module, BTreeSet<Module>> = BTreeMap::new();
    for (module, paths) in imports.iter().filter(|(module, _)| !module.is_empty()) {
        found.extend(rank(module).is_none().then(|| format!("{} is in no layer", module[0])));
        let others = paths.iter().map(|path| definer(path, imports));
        for other in others.filter(|other| !module.starts_with(other)) {
            if rank(&other) > rank(module) {
                found.insert(format!("{} imports {}", module.join("::"), other.join("::")));
            }
            edges.entry(module).or_default().insert(other);
        }
    }
    let reached = |start: &Module| {
        let (mut seen, mut next) = (BTreeSet::new(), Vec::from_iter(edges.get(start)));
        while let Some(modules) = next.pop() {
            next.extend(modules.iter().filter(|&m| seen.insert(m)).filter_map(|m| edges.get(m)));
        }
        seen
    };
    for &module in edges.keys() {
        let circle = reached(module).into_iter().filter(|other| reached(other).contains(module));
        let names: Vec<_> = circle.map(|module| module.join("::")).collect();
        found.extend((!names.is_empty()).then(|| format!("a circle: {}", names.join(", "))));
    }
    found.into_iter().collect()
}

#[test]
fn imports_run_one_way() {
    let check = |(folder, layers)| {
        let mut imports = Imports::new();
        read(&Path::new(env!("CARGO_MANIFEST_DIR")).join(folder), &[], &mut imports);
        assert!(imports.len() > 50);
        violations(&imports, layers)
    };
    let found = [("dsp/src", DSP), ("src", APPLICATION)].map(check).concat();
    assert!(found.is_empty(), "{}", found.join("\n"));
}

#[test]
fn a_wrong_order_and_a_circle_through_a_re_export_are_found() {
    let files = [
        ("", ""),
        ("low", "mod a; mod b; pub use a::A; pub use b::{B, C as D};"),
        ("low a", "use super::{B, self}; pub(crate) struct A;"),
        ("low b", "fn f() { crate::low::A::new(); crate::high::g() } // crate::other"),
        ("high", "use std::fmt;"),
    ];
    let parse = |(name, text): (&str, &str)| {
        let module: Module = name.split_whitespace().map(String::from).collect();
        (module.clone(), paths(text, &module))
    };
    let found = violations(&files.map(parse).into(), "low high");
    assert_eq!(found, ["a circle: low::a, low::b", "low::b imports high"]);
}
