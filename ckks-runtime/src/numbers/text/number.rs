//! One number, with a decimal point or comma and perhaps marks between its thousands.

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Number {
    /// No point or comma.
    Whole(f64),
    /// The spelling shows which mark is the decimal one: `2,5`, or `1.234,5` with `grouped` set.
    Decimal { mark: char, value: f64, grouped: bool },
    /// `1,234` or `1.234`: only the rest of the file can tell what the mark means.
    Either { mark: char, as_decimal: f64, as_thousands: f64 },
}

impl Number {
    pub fn parse(text: &str) -> Option<Self> {
        let unsigned = text.strip_prefix(['-', '+']).unwrap_or(text);
        let read =
            |mark| value(unsigned, mark).map(|value| if text.starts_with('-') { -value } else { value });
        if !text.contains(['.', ',']) {
            return read('.').map(Self::Whole);
        }
        let (point, comma) = (text.contains('.'), text.contains(','));
        Some(match (read('.'), read(',')) {
            (Some(as_decimal), Some(as_thousands)) if point => {
                Self::Either { mark: '.', as_decimal, as_thousands }
            }
            (Some(as_thousands), Some(as_decimal)) => Self::Either { mark: ',', as_decimal, as_thousands },
            (Some(value), None) => Self::Decimal { mark: '.', value, grouped: comma },
            (None, Some(value)) => Self::Decimal { mark: ',', value, grouped: point },
            (None, None) => return None,
        })
    }
}

/// The value of an unsigned number, if `mark` is the decimal mark.
fn value(text: &str, mark: char) -> Option<f64> {
    if text.starts_with(['-', '+']) {
        return None;
    }
    if mark == '.'
        && let Ok(value) = text.parse()
    {
        return Some(value);
    }
    let (whole, fraction) = match text.split_once(mark) {
        // People write `.5` and `5.`, but a comma in those places is a separator.
        Some((whole, fraction))
            if !whole.is_empty() && fraction.starts_with(|c: char| c.is_ascii_digit()) =>
        {
            (whole, fraction)
        }
        Some(_) => return None,
        None => (text, ""),
    };
    format!("{}.{fraction}", ungrouped(whole)?).parse().ok()
}

/// The digits of `1234`, `1,234`, `1 234` or `1'234`.
fn ungrouped(whole: &str) -> Option<String> {
    let Some(mark) = whole.chars().find(|c| !c.is_ascii_digit()) else { return Some(whole.into()) };
    let (first, rest) = whole.split_once(mark)?;
    let regular = matches!(mark, ',' | '.' | ' ' | '\u{a0}' | '\'')
        && matches!(first.as_bytes(), [b'1'..=b'9', more @ ..] if more.len() < 3)
        && rest.split(mark).all(|group| group.len() == 3 && group.bytes().all(|byte| byte.is_ascii_digit()));
    regular.then(|| whole.replace(mark, ""))
}

/// Whether a cell is what programs write in place of a missing number.
pub fn marks_a_gap(cell: &str) -> bool {
    let spreadsheet_error = cell.strip_prefix('#').is_some_and(|name| {
        name.starts_with(char::is_uppercase) && (name.ends_with(['!', '?']) || name.contains('/'))
    });
    spreadsheet_error
        || ["n/a", "na", "null", "none", "-", "?"].iter().any(|gap| cell.eq_ignore_ascii_case(gap))
}
