//! Tables and lists that hold only numbers.

use rand::{Rng, SeedableRng, seq::IndexedRandom};
use rand_chacha::ChaCha8Rng;

use super::{ROWS_AND_COLUMNS, parse, reads, refuses};

#[test]
fn text_is_read_as_people_save_it() {
    for file in ROWS_AND_COLUMNS {
        reads(file, &[3], &[1.5, -2.0, 30.0]);
    }
}

#[test]
fn every_encoding_gives_the_same_numbers() {
    let text = "Größe\n1.5\n\u{2212}2\n";
    let marked = format!("\u{feff}{text}");
    for text in [text, &marked] {
        for unit in [u16::to_le_bytes, u16::to_be_bytes] {
            reads(text.encode_utf16().flat_map(unit).collect::<Vec<_>>(), &[2], &[1.5, -2.0]);
        }
    }
    reads(marked.chars().flat_map(|c| u32::from(c).to_le_bytes()).collect::<Vec<_>>(), &[2], &[1.5, -2.0]);
    reads(b"Gr\xf6\xdfe in \xb0C\r\n1\xa0234,5\r\n\x962\r\n", &[2], &[1234.5, -2.0]);
    reads(b"\x91\xaa\x92\xe8\x92\x6c\n1.5\n-2", &[2], &[1.5, -2.0]);
}

#[test]
fn the_length_settles_what_a_comma_means() {
    reads("1,5\n2,25\n", &[2], &[1.5, 2.25]);
    reads("1,5\n2,25\n", &[4], &[1.0, 5.0, 2.0, 25.0]);
    assert!(parse(b"1,5\n2,25\n", &[2]).unwrap().assumptions[0].contains("decimal"));
    refuses("id,x\n1,5\n2,25\n", &[2], &["found 4 numbers", "expected 2"]);
}

#[test]
fn the_rest_of_the_file_settles_thousands() {
    reads("1,234\n0,5", &[2], &[1.234, 0.5]);
    reads("1,234;2,345", &[2], &[1.234, 2.345]);
    reads("1.234;2.345", &[2], &[1.234, 2.345]);
    reads("1.234;2.345,5", &[2], &[1234.0, 2345.5]);
    reads("\"1,234\",2.5", &[2], &[1234.0, 2.5]);
    reads("1 234,5;1'000", &[2], &[1234.5, 1000.0]);
    refuses("7\n1,234\n", &[2], &["line 2", "ambiguous", "1.234 or 1234"]);
    refuses("1.234;2,5", &[2], &["line 1, cell 1", "ambiguous"]);
    refuses("1.5\n2,5", &[2], &["line 2", "decimal mark"]);
}

#[test]
fn gaps_and_words_are_named_with_their_line() {
    for shape in [[2], [3]] {
        refuses("a,b,c\n1,,3", &shape, &["line 2, cell 2 is empty"]);
        refuses("1\t\t3", &shape, &["line 1, cell 2 is empty"]);
        refuses("1\n#DIV/0!\n3", &shape, &["line 2", "#DIV/0!"]);
        refuses("n/a\n2\n3", &shape, &["line 1", "n/a"]);
        refuses("1.5.2\n2\n3", &shape, &["line 1", "1.5.2"]);
        refuses("1\n2\n3 kg", &shape, &["line 3", "kg"]);
        refuses("[1, None, 3]", &shape, &["line 1", "None"]);
        refuses("[1,\n, 3]", &shape, &["line 2", "empty"]);
    }
    refuses("1,2,", &[3], &["line 1, cell 3 is empty"]);
    refuses("1\n\n3", &[3], &["found 2 numbers", "line 2"]);
    refuses("l.5\n2\n3", &[3], &["line 1", "l.5"]);
    refuses("oops,2\n3,4", &[2], &["line 1, cell 1", "oops"]);
    refuses("(2.5)\n3", &[2], &["line 1", "(2.5)"]);
    refuses("\"1\"2,3", &[2], &["line 1, cell 1"]);
    refuses("[0. 1. ... 8. 9.]", &[4], &["line 1", "..."]);
    refuses("[1,5 2,5]", &[4], &["comma"]);
    refuses("[1, 2", &[2], &["ends inside"]);
    refuses("[".repeat(100_000), &[1], &["limit"]);
    refuses(" \n", &[1], &["empty"]);
    refuses(b"PK\x03\x04", &[1], &["zip"]);
}

#[test]
fn a_table_keeps_its_shape() {
    let values = [1.0, 2.0, 3.0, 4.0, 5.0, 6.0];
    for file in [
        "1,2,3\n4,5,6",
        "[[1 2 3]\n [4 5 6]]",
        "[1, 2, 3]\n[4, 5, 6]",
        "[array([1, 2, 3]), array([4, 5, 6])]",
    ] {
        for shape in [&[2, 3][..], &[6], &[1, 2, 3]] {
            reads(file, shape, &values);
        }
        refuses(file, &[3, 2], &["2×3", "3×2", "transpose"]);
    }
    reads("1 2 3 4 5 6", &[3, 2], &values);
    refuses("1,2\n3,4,5,6", &[2, 3], &["line 2"]);
    refuses("[[1, 2],\n[3, 4, 5, 6]]", &[6], &["line 2"]);
}

#[test]
fn random_tables_come_back_exactly() {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    for _ in 0..3000 {
        let shape = [rng.random_range(1..5), rng.random_range(1..5)];
        let draw =
            |_| f64::from(rng.random_range(-20_000..20_000)) / [1.0, 10.0, 1000.0].choose(&mut rng).unwrap();
        let values: Vec<f64> = (0..shape[0] * shape[1]).map(draw).collect();
        let separator = *[",", ", ", ";", "\t", " ", "   "].choose(&mut rng).unwrap();
        let quote = *["", "\""].choose(&mut rng).unwrap();
        let mark = if separator.contains(',') && quote.is_empty() || rng.random() { "." } else { "," };
        let cell = |value: &f64| format!("{quote}{value}{quote}").replace('.', mark);
        let mut lines: Vec<String> = values
            .chunks(shape[1])
            .map(|row| row.iter().map(cell).collect::<Vec<_>>().join(separator))
            .collect();
        for heading in [vec!["name"; shape[1]].join(separator), String::new(), "Run 7 of the day".into()] {
            if rng.random() {
                lines.insert(0, heading);
            }
        }
        let file = lines.join(["\n", "\r\n", "\r"].choose(&mut rng).unwrap());
        match parse(file.as_bytes(), &shape) {
            Ok(array) => assert_eq!(array.values, values, "{file:?}"),
            Err(error) => {
                assert!(mark == "," && error.to_string().contains("ambiguous"), "{file:?}: {error}")
            }
        }
    }
}

#[test]
fn a_table_without_numbers_is_blamed_on_its_first_cell_of_data() {
    refuses("price\n\"$1,200.00\"\n\"$35.50\"\n", &[2], &["line 2", "`$1,200.00`"]);
    refuses("Prices of 2024\n\nx1;x2\n5%;6%\n7%;8%", &[4], &["line 4, cell 1", "`5%`"]);
    refuses("Rows,2\nday,x\n2024-01-05,1\n2024-01-06,2\nThe end", &[2], &["line 3, cell 1", "2024-01-05"]);
    refuses(",mass\n,5kg\n,6kg", &[2], &["line 2, cell 2", "`5kg`"]);
    refuses("colour\nred\ngreen", &[2], &["line 2", "`red`"]);
    refuses("age,bmi\n", &[2], &["line 1", "no rows follow"]);
    refuses("[[\"n/a\", 2]]", &[2], &["line 1", "n/a"]);
    refuses("$5\n$6", &[2], &["line 1", "`$5`"]);
    refuses("mass\n5kg\n6kg\n7", &[3], &["line 2", "`5kg`"]);
}
