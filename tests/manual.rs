//! Every link of the README and the manual leads to a file, and to a heading that is there.

use std::fs;
use std::path::{Path, PathBuf};

/// The lines outside blocks of code.
fn prose(page: &Path) -> Vec<String> {
    let (text, mut is_code) = (fs::read_to_string(page).unwrap(), false);
    let lines = text.lines().filter(|line| {
        is_code ^= line.trim_start().starts_with("```");
        !is_code
    });
    lines.map(String::from).collect()
}

/// The anchor that GitHub gives this line, if it is a heading.
fn anchor(line: &str) -> Option<String> {
    let title = line.strip_prefix('#')?.trim_start_matches('#').trim();
    let is_kept = |c: &char| c.is_alphanumeric() || " -_".contains(*c);
    let kept = String::from_iter(title.chars().filter(is_kept));
    Some(kept.to_lowercase().replace(' ', "-"))
}

fn leads_somewhere(page: &Path, link: &str) -> bool {
    let (file, heading) = link.split_once('#').unwrap_or((link, ""));
    let target = match file {
        "" => page.into(),
        file => page.with_file_name(file),
    };
    let is_it = |line: &String| anchor(line).as_deref() == Some(heading);
    target.exists() && (heading.is_empty() || prose(&target).iter().any(is_it))
}

#[test]
fn no_link_is_broken() {
    let root = PathBuf::from(env!("CARGO_MANIFEST_DIR"));
    let files = fs::read_dir(root.join("docs")).unwrap();
    let pages = (files.map(|file| file.unwrap().path()))
        .filter(|path| path.extension().is_some_and(|ending| ending == "md"));
    let (mut count, mut broken) = (0, Vec::new());
    for page in pages.chain([root.join("README.md")]) {
        let text = prose(&page).join("\n");
        let links = (text.split("](").skip(1)).filter_map(|rest| Some(rest.split_once(')')?.0));
        for link in links.filter(|link| !link.contains("://")) {
            count += 1;
            if !leads_somewhere(&page, link) {
                broken.push(format!("{}: {link}", page.display()));
            }
        }
    }
    assert!(count > 100 && broken.is_empty(), "{count}: {broken:#?}");
}
