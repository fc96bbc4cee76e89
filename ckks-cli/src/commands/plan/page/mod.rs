//! The plan as one page. The data goes in as JSON, and scripts build the rest as it is looked at.

use super::view::View;

const STYLE: &str = concat!(include_str!("colours.css"), include_str!("page.css"), include_str!("graph.css"));
const BODY: &str = include_str!("body.html");
const SCRIPT: &str = concat!(
    "'use strict';\n",
    include_str!("dom.js"),
    include_str!("keyboard.js"),
    include_str!("layout.js"),
    include_str!("routing.js"),
    include_str!("graph.js"),
    include_str!("selection.js"),
    include_str!("inspector.js"),
    include_str!("coverage.js"),
    include_str!("source.js"),
    include_str!("stages.js"),
    include_str!("bootstrap.js"),
    include_str!("timeline.js"),
    include_str!("page.js"),
);

pub fn html(view: &View) -> String {
    let overview = serde_json::to_string(&view.overview()).expect("topics are plain text");
    // Users' text appears only here. Without a `<` it cannot end its element, or open a comment.
    let data = format!(r#"{{"overview":{overview},"plan":{}}}"#, view.to_json()).replace('<', "\\u003c");
    format!(
        r#"<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'">
<title>ckks plan</title>
<style>
{STYLE}</style>
</head>
<body>
{BODY}<script id="data" type="application/json">{data}</script>
<script>
{SCRIPT}</script>
</body>
</html>
"#
    )
}
