//! Finds a file that was named on Windows, after its folder has been copied here.

use std::path::{Path, PathBuf};

/// Windows does not mind letter case.
fn entry(folder: &Path, name: &str) -> Option<PathBuf> {
    let exact = folder.join(name);
    if exact.exists() {
        return Some(exact);
    }
    let is_alike =
        |entry: &std::fs::DirEntry| entry.file_name().to_string_lossy().to_lowercase() == name.to_lowercase();
    folder.read_dir().ok()?.flatten().filter(is_alike).map(|entry| entry.path()).min()
}

fn descend(folder: &Path, parts: &[&str]) -> Option<PathBuf> {
    parts.iter().try_fold(folder.to_owned(), |folder, part| entry(&folder, part)).filter(|path| !path.is_dir())
}

/// A relative name starts at `folder`, which holds the file that names it. Of a name with a drive, the longest end
/// is taken that is found there or in `top_folder`.
pub fn find(name: &str, folder: &Path, top_folder: &Path) -> Option<PathBuf> {
    let parts: Vec<&str> = name.split(['\\', '/']).filter(|part| !part.is_empty()).collect();
    let has_drive = parts.first()?.ends_with(':') || name.starts_with('\\');
    if name.starts_with('/') {
        return descend(Path::new("/"), &parts);
    }
    if !has_drive {
        return descend(folder, &parts);
    }
    (1..parts.len()).find_map(|first| descend(top_folder, &parts[first..]).or_else(|| descend(folder, &parts[first..])))
}
