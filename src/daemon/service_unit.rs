//! The systemd user unit, for a binary wherever it is.

use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use anyhow::{Result, ensure};

pub const FILE_NAME: &str = "outhead.service";
const PACKAGED: &str = include_str!("../../systemd/outhead.service");
const PACKAGED_BINARY: &str = "/usr/bin/outhead";

pub fn for_binary(binary: &Path) -> Result<String> {
    // systemd refuses these in a program's path, however they are escaped.
    let is_refused = |byte: &u8| byte.is_ascii_control() || b"\"'\\".contains(byte);
    let path = binary.to_str().filter(|_| !binary.as_os_str().as_bytes().iter().any(is_refused));
    ensure!(
        path.is_some(),
        "systemd cannot run {}: its path has a quotation mark, backslash or control character; move it",
        binary.display()
    );
    let path = path.unwrap_or_default().replace('%', "%%");
    let is_plain = path.chars().all(|c| c.is_ascii_alphanumeric() || "/._-".contains(c));
    Ok(PACKAGED.replace(PACKAGED_BINARY, &if is_plain { path } else { format!("\"{path}\"") }))
}
