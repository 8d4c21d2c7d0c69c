//! The rules of docs/architecture.md that the compiler does not know.

use std::fs;
use std::path::{Path, PathBuf};

/// Each source file under `folder`, less its tests.
fn sources(folder: &Path) -> Vec<(PathBuf, String)> {
    let mut found = Vec::new();
    for path in fs::read_dir(folder).unwrap().map(|it| it.unwrap().path()) {
        if path.file_stem().unwrap() == "tests" {
        } else if path.is_dir() {
            found.extend(sources(&path));
        } else if path.extension().unwrap() == "rs" {
            let text = fs::read_to_string(&path).unwrap();
            let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
            found.push((path, code.to_owned()));
        }
    }
    found
}

/// The word after each `prefix` in `code`.
fn words_after<'a>(code: &'a str, prefix: &'a str) -> impl Iterator<Item = &'a str> {
    let word = |rest: &'a str| {
        rest.split(|c: char| !c.is_alphanumeric() && c != '_')
            .next()
    };
    code.split(prefix).skip(1).filter_map(word)
}

#[test]
fn the_logic_imports_nothing_from_outside_its_folder() {
    for (path, code) in sources(Path::new("src/logic")) {
        let outside = words_after(&code, "crate::").find(|&module| module != "logic");
        assert_eq!(outside, None, "in {path:?}");
        let depth = path.components().count() - 2 - usize::from(path.ends_with("mod.rs"));
        assert!(!code.contains(&"super::".repeat(depth + 1)), "in {path:?}");
    }
}

#[test]
fn neither_the_node_nor_the_phy_imports_the_other() {
    for (folder, other) in [("src/logic/node", "phy"), ("src/logic/phy", "node")] {
        for (path, code) in sources(Path::new(folder)) {
            let barred = |module: &&str| ["", other, "engine"].contains(module);
            assert_eq!(words_after(&code, "logic::").find(barred), None, "{path:?}");
        }
    }
}

#[test]
fn no_two_files_of_a_folder_import_each_other() {
    let files = sources(Path::new("src"));
    let imports = |code: &str, path: &Path| {
        let module = path.file_stem().unwrap().to_str().unwrap();
        let lines = code.split(';').filter(|it| it.contains("use super::"));
        let mut words = lines.flat_map(|it| {
            let names = it.split("use super::").last().unwrap();
            names.split(|c: char| !c.is_alphanumeric() && c != '_')
        });
        words.any(|word| word == module)
    };
    for (a, a_code) in &files {
        for (b, b_code) in files
            .iter()
            .filter(|(b, _)| a < b && a.parent() == b.parent())
        {
            assert!(!(imports(a_code, b) && imports(b_code, a)), "{a:?}, {b:?}");
        }
    }
}
