use unicode_width::UnicodeWidthStr;

use super::*;

fn table(rows: &[(&str, &str, f64)]) -> Table {
    Table::of(rows)
        .text("name", |&(name, ..)| name)
        .label("label", |&(_, label, _)| label)
        .number("median", |&(.., median)| median)
        .into()
}

fn example() -> Table {
    table(&[("θ_1", "感染", 0.123456), ("b", "=A1<2", -1234.5678)])
}

fn terminal(table: Table) -> String {
    Document::new().table(table).terminal()
}

#[test]
fn terminal_columns_line_up_by_display_width() {
    assert_eq!(
        terminal(example()),
        "name  label  median\nθ_1   感染    0.123\nb     =A1<2  -1,235\n"
    );
}

#[test]
fn a_long_label_gives_way_to_the_screen() {
    let text = terminal(table(&[("c", &"word ".repeat(60), 1.0)]));
    assert_eq!(text.lines().map(|line| line.width()).max(), Some(text::SCREEN_WIDTH));
}

#[test]
fn many_levels_are_counted_in_a_terminal_and_folded_on_a_page() {
    let levels = || Table::from(Table::of(1..=40).text("name", |level| format!("k[{level}]")));
    let document = Document::new().long_table("Each level", levels());
    assert_eq!(document.terminal(), "name\nk[1]\nk[2]\nk[3]\n… 37 more\n");
    let page = document.html("", "");
    assert!(page.contains("<summary>Each level</summary>") && page.contains("k[40]"));
    assert_eq!(terminal(levels().whole(true)).lines().count(), 41);
}

#[test]
fn files_keep_labels_as_text() {
    assert_eq!(example().csv(), "name,label,median\nθ_1,感染,0.123456\nb,'=A1<2,-1234.5678\n");
    assert!(example().latex().contains("b & =A1\\textless{}2 & -1,235 \\\\\n"));
    assert!(Document::new().table(example()).html("", "").contains("<td>=A1&lt;2</td>"));
}

#[test]
fn one_document_is_set_for_a_terminal_and_a_page() {
    let document = Document::new()
        .gap()
        .heading("A <b>\u{1b}")
        .led_by("Warning: ", "`k` is high")
        .on_page(Document::new().note("Small print"))
        .groups([Document::new().fold("Empty", Document::new().table(table(&[])))])
        .list("- ", ["one", "two"])
        .gap();
    assert_eq!(document.terminal(), "A <b> \nWarning: `k` is high\n\n- one\n- two\n");
    let body = "<h3>A &lt;b&gt; </h3>\n<p>Warning: <code>k</code> is high</p>\n\
                <p class=\"note\">Small print</p>\n<ul>\n<li>one</li>\n<li>two</li>\n</ul>\n</main>";
    assert!(document.html("", "").contains(body));
}

#[test]
fn the_largest_figure_gives_way_when_the_page_is_too_large() {
    let figure = |bytes| chart::Figure::new("").note("a".repeat(bytes));
    let document = Document::new().figure(&figure(1_000_000), "small.svg");
    let page = document.figure(&figure(2_000_000), "large.svg").html("", "");
    assert!((1_000_000..1_100_000).contains(&page.len()));
    assert!(page.contains("see large.svg") && !page.contains("small.svg"));
}
