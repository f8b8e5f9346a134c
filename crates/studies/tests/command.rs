//! The one command, from start to end.

use std::path::Path;
use std::process::Command;

#[test]
fn it_writes_a_table_and_a_plot_for_each_study() {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("studies");
    let _ = std::fs::remove_dir_all(&folder);
    let output = Command::new(env!("CARGO_BIN_EXE_outhead-studies")).arg(&folder).output().unwrap();
    assert!(output.status.success(), "{output:?}");
    for (name, row_count) in [("cue-coding", 3), ("virtual-loudspeakers", 4), ("two-listeners", 3)] {
        let table = std::fs::read_to_string(folder.join(name).with_extension("md")).unwrap();
        assert!(table.lines().count() == 2 + row_count && !table.contains("NaN"), "{table}");
        assert!(std::fs::read(folder.join(name).with_extension("png")).unwrap().starts_with(b"\x89PNG"));
    }
}
