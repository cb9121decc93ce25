//! A planner's command line. A plain one runs directly, so that its own exit status is seen.

use std::env;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

/// The planners asked, in this order, when the user names none: each one's names and arguments.
const DEFAULTS: [(&[&str], &str); 3] = [
    (&["popf", "popf3-clp", "popf2-clp"], "DOMAIN PROBLEM"),
    // LPG-td's standard output rounds the separations between steps away; its plan file has them.
    (&["lpg"], "-o DOMAIN -f PROBLEM -n 1 -seed SEED -out PLAN"),
    // One thread makes it repeatable. limber ends it at its own time limit.
    (&["kairos"], "DOMAIN PROBLEM --no-anytime --threads 1 --seed SEED --timeout 1000000"),
];

#[derive(Clone, Debug)]
pub(super) struct CommandLine {
    /// The program, then its arguments, with the placeholders still in them.
    words: Vec<String>,
}

impl CommandLine {
    pub(super) fn parse(text: &str) -> Result<Self, String> {
        let fault = |cause: &str| format!("the planner command `{text}` {cause}");
        let mut words = shlex::split(text).ok_or_else(|| fault("has an unclosed quote"))?;
        if needs_shell(text) {
            words = ["/bin/sh", "-c", &format!("{text}\n")].map(str::to_owned).into();
        }
        if let Ok(home) = env::var("HOME") {
            for word in words.iter_mut().filter(|word| word.starts_with("~/")) {
                word.replace_range(..1, &home);
            }
        }
        let command = Self { words };
        match ["DOMAIN", "PROBLEM"].into_iter().find(|name| !command.mentions(name)) {
            Some(name) => Err(fault(&format!("lacks {name}; an example is `popf DOMAIN PROBLEM`"))),
            None => Ok(command),
        }
    }

    /// Those of [`DEFAULTS`] that are in one of these folders.
    pub(super) fn find_defaults(folders: &[PathBuf]) -> Vec<Self> {
        let found = DEFAULTS.iter().filter_map(|(names, arguments)| {
            let places = |name| folders.iter().map(move |folder| folder.join(name));
            let program = names.iter().flat_map(places).find(|path| runnable(path))?;
            let words = [program.to_str()?].into_iter().chain(arguments.split(' '));
            Some(Self { words: words.map(str::to_owned).collect() })
        });
        found.collect()
    }

    /// The program's name, without its folder.
    pub(super) fn name(&self) -> &str {
        self.words[0].rsplit('/').next().unwrap_or_default()
    }

    pub(super) fn mentions(&self, placeholder: &str) -> bool {
        self.words.iter().any(|word| pieces(word).any(|piece| piece == placeholder))
    }

    pub(super) fn is_popf(&self) -> bool {
        self.words.iter().any(|word| word.to_lowercase().contains("popf"))
    }

    pub(super) fn is_lpg(&self) -> bool {
        self.runs("lpg")
    }

    /// Of the default planners, it alone calls a problem unsolvable only with a proof.
    pub(super) fn is_kairos(&self) -> bool {
        self.runs("kairos")
    }

    fn runs(&self, program: &str) -> bool {
        let words = self.words.iter().flat_map(|word| word.split_whitespace());
        words
            .filter_map(|word| word.rsplit('/').next())
            .any(|name| name.to_lowercase().starts_with(program))
    }

    /// The words with each placeholder replaced by its value.
    pub(super) fn fill(&self, values: &[(&str, &str)]) -> Vec<String> {
        let fill_word = |word: &String| {
            // A word with a space in it is a script for `sh -c`, where a value needs quotes.
            let script = word.contains(char::is_whitespace);
            let fill_piece = |piece: &str| match values.iter().find(|(name, _)| *name == piece) {
                Some((_, value)) if script => shlex::try_quote(value).unwrap_or_default().into(),
                Some((_, value)) => (*value).to_owned(),
                None => piece.to_owned(),
            };
            pieces(word).map(fill_piece).collect()
        };
        self.words.iter().map(fill_word).collect()
    }
}

impl std::fmt::Display for CommandLine {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&shlex::try_join(self.words.iter().map(String::as_str)).unwrap_or_default())
    }
}

/// Whether there is an unquoted operator, a substitution, or a variable set before the program.
fn needs_shell(text: &str) -> bool {
    let (mut quote, mut escaped) = (None, false);
    let is_special = |c| {
        match (quote, c) {
            _ if std::mem::take(&mut escaped) => {}
            (Some(open), _) if c == open => quote = None,
            (Some('\''), _) => {}
            (_, '\\') => escaped = true,
            (_, '$' | '`') | (None, '|' | '&' | ';' | '<' | '>' | '#') => return true,
            (None, '\'' | '"') => quote = Some(c),
            _ => {}
        }
        false
    };
    let is_name = |word: &str| word.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
    text.chars().any(is_special)
        || text.trim().split_once('=').is_some_and(|(head, _)| is_name(head))
}

/// Cuts a word so that a placeholder stands alone in `--domain=DOMAIN`, but not in `/opt/PLAN/x`.
fn pieces(word: &str) -> impl Iterator<Item = &str> {
    let in_path = |c: char| c.is_alphanumeric() || "_-./$".contains(c);
    word.split_inclusive(move |c| !in_path(c)).flat_map(move |piece| {
        <[&str; 2]>::from(piece.split_at(piece.trim_end_matches(|c| !in_path(c)).len()))
    })
}

/// The folders of `PATH`, then those where ROS 2's `popf` package installs its program.
pub(super) fn search_folders() -> Vec<PathBuf> {
    let list = |name| env::split_paths(&env::var_os(name).unwrap_or_default()).collect::<Vec<_>>();
    let packages = list("AMENT_PREFIX_PATH").into_iter().map(|prefix| prefix.join("lib/popf"));
    list("PATH").into_iter().chain(packages).filter(|folder| folder.is_absolute()).collect()
}

fn runnable(path: &Path) -> bool {
    path.metadata().is_ok_and(|file| file.is_file() && file.permissions().mode() & 0o111 != 0)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn filled(text: &str) -> Vec<String> {
        let values = [("DOMAIN", "/a b/d"), ("PROBLEM", "/PLAN;x"), ("PLAN", "/p")];
        CommandLine::parse(text).unwrap().fill(&values)
    }

    #[test]
    fn a_value_stays_one_word() {
        assert_eq!(
            filled("timeout 10 '/opt/my PLANNERS/PLAN/popf' --domain=DOMAIN PROBLEM"),
            ["timeout", "10", "/opt/my PLANNERS/PLAN/popf", "--domain=/a b/d", "/PLAN;x"]
        );
    }

    #[test]
    fn a_value_in_a_script_is_quoted() {
        assert_eq!(filled("sh -c 'popf DOMAIN PROBLEM >PLAN'")[2], "popf '/a b/d' '/PLAN;x' >/p");
    }

    #[test]
    fn a_shell_runs_only_what_needs_one() {
        assert_eq!(filled("cd /x&&popf DOMAIN PROBLEM")[2], "cd /x&&popf '/a b/d' '/PLAN;x'\n");
        for text in ["A=1 popf", "\"$HOME/popf\"", "popf 2>/dev/null"] {
            assert!(needs_shell(text), "{text}");
        }
        for text in ["popf --a=1", "'/a;$b/popf'", "\"/a&b/popf\"", "/a\\;b/popf"] {
            assert!(!needs_shell(text), "{text}");
        }
    }

    #[test]
    fn a_command_that_cannot_work_is_refused() {
        for (text, cause) in [
            ("", "lacks DOMAIN"),
            ("popf DOMAIN problem", "lacks PROBLEM"),
            ("'popf DOMAIN PROBLEM", "unclosed quote"),
        ] {
            assert!(CommandLine::parse(text).unwrap_err().contains(cause), "{text}");
        }
    }

    #[test]
    fn the_defaults_keep_their_order_wherever_they_are() {
        let folders = [(); 2].map(|()| tempfile::tempdir().unwrap());
        let paths = folders.each_ref().map(|folder| folder.path().to_owned());
        let install = |path: PathBuf| {
            std::fs::write(&path, "").unwrap();
            std::fs::set_permissions(path, PermissionsExt::from_mode(0o755)).unwrap();
        };
        assert!(CommandLine::find_defaults(&paths).is_empty());
        for (folder, name) in [(0, "kairos"), (0, "lpg"), (0, "popf3-clp"), (1, "popf")] {
            install(paths[folder].join(name));
        }
        let found = CommandLine::find_defaults(&paths);
        assert!(found.iter().map(CommandLine::name).eq(["popf", "lpg", "kairos"]));
    }
}
