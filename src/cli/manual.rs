//! `outhead completions` and `outhead manual`.

use std::io::Write;

use anyhow::Result;
use clap::Command;
use clap_mangen::Man;

const CLOSING_SECTIONS: &str = ".SH FILES
.TP
.I ~/.config/outhead/config.toml
The configuration. Each flag of
.B run
is a key in it. It is reloaded when it is saved, and on SIGHUP.
.TP
.I ~/.local/state/outhead/state.toml
The last output and Bluetooth tracker.
.SH ENVIRONMENT
.TP
.B OUTHEAD_LOG
error, warn, info or debug.
.SH EXIT STATUS
0 for success, 1 for failure, 2 for wrong usage.
";

pub fn completions(mut command: Command, shell: clap_complete::Shell) -> Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut command, "outhead", &mut script);
    Ok(std::io::stdout().write_all(&script)?)
}

/// One page for all commands.
pub fn page(command: Command) -> Result<()> {
    let (mut page, command) = (Vec::new(), command.disable_help_subcommand(true));
    let whole = Man::new(command.clone());
    whole.render_title(&mut page)?;
    whole.render_name_section(&mut page)?;
    whole.render_synopsis_section(&mut page)?;
    whole.render_description_section(&mut page)?;
    for subcommand in command.get_subcommands().filter(|subcommand| !subcommand.is_hide_set()) {
        let name = subcommand.get_name();
        let (mut text, own) =
            (Vec::new(), Man::new(subcommand.clone().bin_name(format!("outhead {name}")).disable_help_flag(true)));
        own.render_synopsis_section(&mut text)?;
        own.render_description_section(&mut text)?;
        own.render_options_section(&mut text)?;
        writeln!(page, ".SH OUTHEAD {}", name.to_uppercase())?;
        // The command's own sections become paragraphs of its one section.
        for line in String::from_utf8_lossy(&text).lines().filter(|line| !line.contains(".ds Aq")) {
            writeln!(page, "{}", if line.starts_with(".SH") { ".sp" } else { line })?;
        }
        for action in subcommand.get_subcommands() {
            writeln!(page, ".TP\n.B {}\n{}", action.get_name(), action.get_about().unwrap_or_default())?;
        }
    }
    page.extend(CLOSING_SECTIONS.as_bytes());
    Ok(std::io::stdout().write_all(&page)?)
}
