//! Lists the bundled files, so that a new one is embedded without a line of Rust.

use std::error::Error;
use std::fmt::Write;
use std::path::Path;
use std::{env, fs};

fn main() -> Result<(), Box<dyn Error>> {
    let mut entries = String::new();
    for folder in ["models", "priors", "data", "scenarios", "controls"] {
        println!("cargo::rerun-if-changed={folder}");
        let mut names = Vec::new();
        for entry in fs::read_dir(folder)? {
            names.push(entry?.file_name().to_string_lossy().into_owned());
        }
        names.sort();
        for name in names.iter().filter(|name| !name.starts_with('.') && !name.ends_with(".md")) {
            let path = format!("/{folder}/{name}");
            writeln!(
                entries,
                "({folder:?}, {name:?}, include_bytes!(concat!(env!(\"CARGO_MANIFEST_DIR\"), {path:?}))),"
            )?;
        }
    }
    fs::write(Path::new(&env::var("OUT_DIR")?).join("bundled.rs"), format!("&[{entries}]"))?;
    Ok(())
}
