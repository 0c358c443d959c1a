//! The report in a real browser.

use std::process::Command;

use crate::{Folder, has};

const FLAGS: &str = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking \
                     --disable-component-update --disable-sync --allow-file-access-from-files --dump-dom";

/// Frames the report at a width, and writes what the browser made of it into its own title.
const PROBE: &str = r#"<iframe src="page.html" width="WIDTH" height="800" onload="
    const page = contentDocument, root = page.documentElement;
    const charts = [...page.querySelectorAll('svg')].filter(chart => chart.getBoundingClientRect().height > 20);
    const clipped = charts.flatMap(chart => [...chart.querySelectorAll('text')].filter(text => {
        const inner = text.getBoundingClientRect(), outer = chart.getBoundingClientRect();
        return inner.left < outer.left - 1 || inner.right > outer.right + 1;
    }));
    document.title = `charts ${charts.length}, clipped ${clipped.length}, scripts ${page.scripts.length}, ` +
        `overflows ${root.scrollWidth > root.clientWidth}, answers ${/the fastest/.test(page.querySelector('h1').textContent)}`;
"></iframe>"#;

#[cfg(unix)]
fn is_root(lab: &Folder) -> bool {
    std::os::unix::fs::MetadataExt::uid(&lab.path("").metadata().unwrap()) == 0
}

#[cfg(not(unix))]
fn is_root(_: &Folder) -> bool {
    false
}

#[test]
#[ignore = "needs Chromium, on the PATH or in $CHROMIUM"]
fn the_report_fits_a_desktop_and_a_phone() {
    let lab = Folder::with_site();
    lab.ok(
        "compare site.xml -q //bidder -q //name[.!='</li><script>1</script>'] --rounds 1 --html page.html",
    );
    for width in ["1200", "390"] {
        lab.write("probe.html", PROBE.replace("WIDTH", width));
        let mut chromium = Command::new(std::env::var_os("CHROMIUM").unwrap_or("chromium".into()));
        chromium.args(FLAGS.split_whitespace()).arg(format!("--user-data-dir={}", lab.path(width).display()));
        // Chromium does not start as root inside its sandbox.
        chromium.args(is_root(&lab).then_some("--no-sandbox"));
        let output = chromium.arg(lab.path("probe.html")).output().unwrap();
        has(
            &String::from_utf8_lossy(&output.stdout),
            "<title>charts 6, clipped 0, scripts 0, overflows false, answers true",
        );
    }
}
