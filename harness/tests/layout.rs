//! In each crate, a folder imports only those before it.
#![allow(clippy::unwrap_used)]

use std::path::{Path, PathBuf};

const ORDER: [(&str, &str); 3] = [
    (
        "labeling",
        "wire threads position spool xml error structure scheme format sender gnode stream versions",
    ),
    ("engines", "xpath contract matching fragments columns document registry engine"),
    ("harness", "query generate hot calibrate measure report broadcast experiment cli"),
];

fn files(path: &Path) -> Vec<PathBuf> {
    match std::fs::read_dir(path) {
        Ok(entries) => entries.flat_map(|entry| files(&entry.unwrap().path())).collect(),
        Err(_) if path.extension().is_none_or(|ending| ending == "rs") => vec![path.with_extension("rs")],
        Err(_) => Vec::new(),
    }
}

fn word(text: &str) -> &str {
    text.split(|c: char| !c.is_alphanumeric() && c != '_').next().unwrap()
}

/// The first name of each path that follows `prefix`, also of those in braces.
fn names_after<'a>(code: &'a str, prefix: &str) -> Vec<&'a str> {
    let mut names = Vec::new();
    for rest in code.split(prefix).skip(1) {
        names.push(word(rest));
        let mut depth = 0;
        for (at, sign) in rest.char_indices().take_while(|_| rest.starts_with('{')) {
            depth += i32::from(sign == '{') - i32::from(sign == '}');
            match (depth, sign) {
                (0, _) => break,
                (1, '{' | ',') => names.push(word(rest[at + 1..].trim_start())),
                _ => {}
            }
        }
    }
    names
}

/// The imports that point at a later folder. Tests and comments may look anywhere.
fn upward_imports(source: &Path, folders: &[&str]) -> Vec<String> {
    let lib = std::fs::read_to_string(source.join("lib.rs")).unwrap();
    let declared = lib.lines().filter_map(|line| line.trim_start_matches("pub ").strip_prefix("mod "));
    assert_eq!(declared.map(word).find(|name| !folders.contains(name)), None, "give it a place in the order");
    // A name that `lib.rs` hands on belongs to the folder that it comes from.
    let hands_on = |folder: &str, name: &str| {
        let lines = lib.lines().filter_map(|line| line.strip_prefix(&format!("pub use {folder}::")));
        lines.flat_map(|line| line.split(['{', '}', ',', ' ', ';', ':'])).any(|used| used == name)
    };
    let mut found = Vec::new();
    for (rank, folder) in folders.iter().enumerate() {
        for file in files(&source.join(folder)) {
            let text = std::fs::read_to_string(&file).unwrap();
            let lines = text.split("#[cfg(test)]\nmod ").next().unwrap().lines();
            let code =
                lines.filter(|line| !line.trim_start().starts_with("//")).collect::<Vec<_>>().join("\n");
            let to_root = "super::".repeat(
                file.strip_prefix(source).unwrap().iter().count() - usize::from(file.ends_with("mod.rs")),
            );
            for name in ["crate::", &to_root].into_iter().flat_map(|prefix| names_after(&code, prefix)) {
                if !name.is_empty()
                    && folders[rank + 1..].iter().any(|later| *later == name || hands_on(later, name))
                {
                    found.push(format!("{} imports {name}", file.display()));
                }
            }
        }
    }
    found
}

#[test]
fn no_folder_imports_a_later_one() {
    for (package, folders) in ORDER {
        let source = Path::new(env!("CARGO_MANIFEST_DIR")).join(package).join("src");
        assert_eq!(upward_imports(&source, &folders.split(' ').collect::<Vec<_>>()), [""; 0]);
    }
}

#[test]
fn an_import_is_found_however_it_is_written() {
    let code = "use crate::{a::{x, y}, B};\nlet z = crate::c::w();";
    assert_eq!(names_after(code, "crate::"), ["", "a", "B", "c"]);
}
