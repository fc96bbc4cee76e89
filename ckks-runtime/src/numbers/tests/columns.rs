//! Chosen columns of tables that hold more than numbers.

use rand::{Rng, SeedableRng, seq::IndexedRandom};
use rand_chacha::ChaCha8Rng;

use super::{npy, parse_columns, suggest_columns};
use crate::numbers::Columns;

fn read(file: impl AsRef<[u8]>, columns: &str, shape: &[usize]) -> Result<Vec<f64>, String> {
    let columns: Columns = columns.parse().unwrap();
    assert_eq!(columns.to_string().parse().as_ref(), Ok(&columns));
    let array = parse_columns(file.as_ref(), shape, Some(&columns));
    array.map(|array| array.values).map_err(|error| error.to_string())
}

#[track_caller]
fn refuses(file: &str, columns: &str, shape: &[usize], words: &[&str]) {
    let error = read(file, columns, shape).expect_err(file);
    assert!(words.iter().all(|word| error.contains(word)), "{file:?} gave: {error}");
}

/// In each, `a` is column 2 and holds 1.5 and 3, and `b` is column 3 and holds -2 and 40.
pub const TABLES: &[&str] = &[
    "id,a,b\n7,1.5,-2\n8,3,40\n",
    "day,a,b,note\n2024-01-05 12:00,1.5,-2,\n2024-01-06 12:00,3,40,n/a",
    "id;a;b\r\nA,1;1,5;-2\r\nB,2;3;40\r\n",
    "name\ta\tb\nAda L., FRS\t1.5\t-2\n\t3\t40",
    "name a b\nAda 1,5 -2\nBob 3,0 40",
    "tags,a,b\nx;y,1.5,-2\nz;w,3,40",
    "Survey, of 2024\nRows,2\n\nid, A , \"b\"\nx,1.5,-2\n\ny,3,40\n,,\n",
    "a,,\nRows,2,\nid,a,b\n,[kg],(m/s)\nx,1.5,-2\ny,3,40",
    "note,a,b\n\"one, \"\"two\"\"\n# 3,4,5\nsix\",1.5,-2\n5\" nail,3,40",
    "# from numpy\n# id,a,b\n7,1.5,-2\n8,3,40\n# the end",
    "#,a,b\n#1001,1.5,-2\n#1002,3,40",
    "id,a,b\nx,1.5,-2\n#y,9,9\nz,3,40",
    ",a,b\n0,1.5,-2\n1,3,40",
    "| id | a | b |\n|----|--:|---|\n| x | 1.5 | -2 |\n| y | 3 | 40 |",
    "sep=:\nid:a:b\nx:1.5:-2\ny:3:40",
];

#[test]
fn columns_are_chosen_by_header_or_number_in_any_order() {
    for file in TABLES {
        for columns in ["a,b", "2,3", "2-3", " a , 3 ", "\"a\",B"] {
            assert_eq!(read(file, columns, &[2, 2]), Ok(vec![1.5, -2.0, 3.0, 40.0]), "{columns} of {file:?}");
        }
        assert_eq!(read(file, "b,a", &[4]), Ok(vec![-2.0, 1.5, 40.0, 3.0]), "{file:?}");
    }
    assert_eq!(read("x,1,2,3\ny,4,5,6", "3-", &[4]), Ok(vec![2.0, 3.0, 5.0, 6.0]));
    assert_eq!(read("price\n1,5\n2,25", "price", &[2]), Ok(vec![1.5, 2.25]));
    assert_eq!(read("id,\"Weight, kg\",X,x\nq,7,8,9", "\"weight, kg\",x", &[2]), Ok(vec![7.0, 9.0]));
}

#[test]
fn arrays_and_lists_have_columns_by_number() {
    let array = npy("|u1", "True", "(2, 3)", &[1, 4, 2, 5, 3, 6]);
    for file in [&array[..], b"[[1, 2, 3], [4, 5, 6]]", b"[1, 2, 3]\n[4, 5, 6]"] {
        assert_eq!(read(file, "3,1", &[2, 2]), Ok(vec![3.0, 1.0, 6.0, 4.0]));
        assert!(read(file, "a", &[2]).unwrap_err().contains("numbers from 1 to 3"));
    }
    assert!(read(npy("|u1", "False", "(0, 99999999999)", &[]), "1-", &[2]).unwrap_err().contains("empty"));
}

#[test]
fn headers_that_are_numbers_are_never_mistaken_for_places() {
    let years = "land,2023,2024\nx,1,2\ny,3,4";
    assert_eq!(read(years, "2024", &[2]), Ok(vec![2.0, 4.0]));
    refuses(years, "3", &[2], &["found 3 numbers", "if line 1 holds the headers"]);
    let pandas = ",0,1,2\n0,5,6,7\n1,8,9,10";
    refuses(pandas, "2", &[2], &["also the header of column 4", "'\"2\"'", "02-02"]);
    assert_eq!(read(pandas, "\"2\"", &[2]), Ok(vec![7.0, 10.0]));
    assert_eq!(read(pandas, "02-02", &[2]), Ok(vec![5.0, 8.0]));
}

#[test]
fn a_wrong_choice_is_refused_with_what_the_table_has() {
    let file = "id,a,b,b\nx,1,2,3";
    refuses(file, "a,c", &[2], &["no column is called `c`", "`id`, `a`, `b`"]);
    refuses(file, "b", &[1], &["columns 3 and 4"]);
    refuses(file, "id", &[1], &["line 2, cell 1", "`x`"]);
    refuses(file, "a", &[2], &["found 1 number, expected 2"]);
    for beyond in ["0", "5", "3-2", "2-99999999999"] {
        refuses(file, beyond, &[1], &["from 1 to 4"]);
    }
    refuses("x,1\ny,2", "a", &[2], &["no headers", "from 1 to 2"]);
    refuses("id,a\nx,1\nTotal,1", "a", &[1], &["one row too many", "line 3, `Total,1`"]);
    refuses("id,a\n", "a", &[1], &["no rows"]);
    refuses("\n", "a", &[1], &["empty"]);
    for blank in ["", "a,,b", "a,", "\"\""] {
        assert!(blank.parse::<Columns>().is_err(), "{blank}");
    }
}

#[test]
fn no_row_is_dropped_or_shifted_in_silence() {
    for (columns, shape) in [("a", [2]), ("a", [3]), ("2", [2]), ("2", [3])] {
        refuses("id,a\nx,absent\ny,2\nz,3", columns, &shape, &["line 2, cell 2", "`absent`"]);
        refuses("id,a\nx,1\ny,\nz,3", columns, &shape, &["line 3, cell 2 is empty"]);
        refuses("id,a,b\nx,1,200,\ny,2,\nz,3,", columns, &shape, &["line 2 has 4"]);
        refuses("id,a,b\nx,1,2\n3,4\nz,5,6", columns, &shape, &["line 3 has 2"]);
        refuses("id,a\nx,1,5\ny,2,5", columns, &shape, &["line 1 has 2 cells"]);
        refuses("id,a\n\"x\ny\",1\nz,oops", columns, &shape, &["line 4, cell 2"]);
    }
    refuses("a b\nr1 1 2\nr2 3 4", "b", &[2], &["line 1 has 2 cells"]);
    refuses("x,n/a\ny,2\nz,3", "2", &[2], &["line 1, cell 2"]);
    refuses("Room 101,5\nRoom 102,7", "2", &[2], &["two ways"]);
    refuses("id;a;b\nx;1.234;2,5", "a", &[1], &["ambiguous"]);
}

#[test]
fn a_choice_is_suggested_only_where_it_would_help() {
    for (file, shape, advice) in [
        ("day,a,b\n2024-01-05,1,2\n2024-01-06,3,4", &[2, 2][..], Some("a,b")),
        ("id,a\n1,5\n2,25", &[2], Some("a")),
        ("x,1,2,y,3", &[3], Some("2-3,5")),
        ("id,$(reboot)\nx,1", &[1], Some("2")),
        ("id,a\n#1,5\n#2,6", &[2], Some("a")),
        ("day,a\n2024-01-05,1\n2024-01-06,3", &[3], None),
        ("a,b,c\n1,oops,3", &[3], None),
        ("1,2,3,4", &[3], None),
        ("price\n$1\n$2", &[2], None),
    ] {
        assert_eq!(suggest_columns(file.as_bytes(), shape).as_deref(), advice, "{file:?}");
    }
}

#[test]
fn random_tables_with_text_come_back_exactly() {
    const TEXTS: &[&str] = &[
        "2024-01-05",
        "A17",
        "Smith, J.",
        "a;b",
        "two\nlines",
        "say \"7\"",
        "",
        "n/a",
        "12:30",
        "x|y",
        "#4",
    ];
    let mut rng = ChaCha8Rng::seed_from_u64(3);
    for _ in 0..3000 {
        let (rows, width) = (rng.random_range(1..5), rng.random_range(2..6));
        let chosen: Vec<usize> = (0..rng.random_range(1..4)).map(|_| rng.random_range(0..width)).collect();
        let separator = *[",", ";", "\t"].choose(&mut rng).unwrap();
        let mark = if separator != "," && rng.random() { "," } else { "." };
        let mut lines = vec![(0..width).map(|at| format!("c{at}")).collect::<Vec<_>>().join(separator)];
        let mut expected = Vec::new();
        for _ in 0..rows {
            let values: Vec<f64> = (0..width).map(|_| f64::from(rng.random_range(-999..999)) / 4.0).collect();
            let cell = |at| match *TEXTS.choose(&mut rng).unwrap() {
                _ if chosen.contains(&at) => values[at].to_string().replace('.', mark),
                text if text.contains(separator) || text.contains(['"', '\n']) => {
                    format!("\"{}\"", text.replace('"', "\"\""))
                }
                text => text.into(),
            };
            lines.push((0..width).map(cell).collect::<Vec<_>>().join(separator));
            expected.extend(chosen.iter().map(|&at| values[at]));
        }
        let spell = |&at: &usize| if rng.random() { format!("c{at}") } else { (at + 1).to_string() };
        let (columns, file) = (chosen.iter().map(spell).collect::<Vec<_>>().join(","), lines.join("\r\n"));
        assert_eq!(read(&file, &columns, &[rows, chosen.len()]), Ok(expected), "{columns} of {file:?}");
    }
}
