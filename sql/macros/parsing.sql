-- Macros that read cells of text. Each parser takes trimmed text in one style, and gives NULL for anything else.
-- sojourn/data/reading/columns.py decides which of them a column needs.
-- Fragments: month_names

-- Codes, without case, accents or differences of spacing. `fold` must agree with fold() in sojourn/core/text.py.

-- Only between two words or numbers, so that the ratings A- and A stay distinct.
CREATE OR REPLACE MACRO hyphens_as_spaces(text) AS
    regexp_replace(text, '([\pL\pN])(?: -+ |-+)([\pL\pN])', '\1 \2', 'g');

CREATE OR REPLACE MACRO plain_letters(text) AS
    replace(replace(replace(
        translate(lower(strip_accents(text)), 'ς’‐‑–—−', 'σ''-----'), 'œ', 'oe'), 'æ', 'ae'), 'ß', 'ss');

CREATE OR REPLACE MACRO fold(text) AS
    hyphens_as_spaces(hyphens_as_spaces(trim(
        regexp_replace(plain_letters(text), '[\s\v\pZ_\x{1c}-\x{1f}\x{85}\x{200b}\x{feff}]+', ' ', 'g'), ' ')));

-- Without leading or trailing spaces of any kind, invisible ones included.
CREATE OR REPLACE MACRO trimmed(text) AS
    regexp_replace(text, '^[\s\pZ\x{200b}\x{feff}]+|[\s\pZ\x{200b}\x{feff}]+$', '', 'g');

-- Numbers.

CREATE OR REPLACE MACRO currency_pattern() AS '(?:[€$£¥]|(?i:euros?|eur|usd|gbp|chf|cad))';

-- A number's text without its currency, with plain spaces between thousands, and with its sign in front.
-- Ledgers write -12 as (12) or 12-.
CREATE OR REPLACE MACRO bare_number(text) AS
    regexp_replace(regexp_replace(regexp_replace(
        regexp_replace(replace(text, '−', '-'), '[\pZ''’]', ' ', 'g'),
        '^([-+(]?) *' || currency_pattern() || ' *| *' || currency_pattern() || '([-)]?)$', '\1\2'),
        '^\(([^-+].*)\)$|^([^-+].*)-$', '-\1\2'),
        '^([-+]) ', '\1');

-- A point number has a decimal point, as in 1,234.5. A comma number has a decimal comma, as in 1.234,5.
CREATE OR REPLACE MACRO is_point_number(text) AS
    regexp_full_match(text, '[-+]?((\d+\.?\d*|\.\d+)([eE][-+]?\d+)?|[1-9]\d{0,2}((,\d{3})+|( \d{3})+)(\.\d*)?)');

CREATE OR REPLACE MACRO is_comma_number(text) AS
    regexp_full_match(text, '[-+]?((\d+,?\d*|,\d+)([eE][-+]?\d+)?|[1-9]\d{0,2}((\.\d{3})+|( \d{3})+)(,\d*)?)');

CREATE OR REPLACE MACRO finite(number) AS nullif(nullif(number, 'infinity'::DOUBLE), '-infinity'::DOUBLE);

-- In these two, the first branch is a short cut for plain numbers.
CREATE OR REPLACE MACRO point_number(text) AS
    CASE WHEN regexp_full_match(text, '-?\d{1,20}(\.\d+)?') THEN try_cast(text AS DOUBLE)
        WHEN is_point_number(text) THEN finite(try_cast(replace(replace(text, ',', ''), ' ', '') AS DOUBLE)) END;

CREATE OR REPLACE MACRO comma_number(text) AS
    CASE WHEN regexp_full_match(text, '-?\d{1,20}(,\d+)?') THEN try_cast(replace(text, ',', '.') AS DOUBLE)
        WHEN is_comma_number(text)
        THEN finite(try_cast(replace(replace(replace(text, '.', ''), ' ', ''), ',', '.') AS DOUBLE)) END;

-- The decimal mark that a value implies: '.', ',', 'either' (as in 1.234), 'whole' if it has no mark, or NULL if it is
-- not a number.
CREATE OR REPLACE MACRO number_style(text) AS
    CASE WHEN is_point_number(text) THEN
            CASE WHEN NOT is_comma_number(text) THEN '.' WHEN regexp_matches(text, '[.,]') THEN 'either' ELSE 'whole' END
        WHEN is_comma_number(text) THEN ',' END;

-- Dates. The parsers take text without its time of day.

-- Drops a time of day, and its zone, from the end of a date.
CREATE OR REPLACE MACRO without_clock(text) AS
    regexp_replace(text,
        '(?i)(,? +|[T:_])([01]?\d|2[0-4])[:h][0-5]\d(:[0-6]\d([.,]\d+)?)? ?([ap]m)? ?(z|utc|gmt|[-+]\d\d(:?\d\d)?)?$', '');

CREATE OR REPLACE MACRO days_since_1970(day) AS (day::DATE - DATE '1970-01-01')::DOUBLE;

-- The reverse. Infinity becomes the last day of 9999. list_transform serves only to work the days out once.
CREATE OR REPLACE MACRO date_of_days(days) AS list_transform([days], lambda since:
    CASE WHEN isinf(since) THEN DATE '9999-12-31' ELSE DATE '1970-01-01' + since::INTEGER END)[1];

-- DuckDB's own cast would take 03/04/20 for the year 3, hence the patterns.
CREATE OR REPLACE MACRO iso_date(text) AS
    CASE WHEN regexp_full_match(text, '[1-9]\d{3}[-/.]\d\d?[-/.]\d\d?')
        THEN try_cast(replace(text, '.', '-') AS DATE) END;

CREATE OR REPLACE MACRO has_year_last(text) AS regexp_full_match(text, '\d\d?[-/. ]\d\d?[-/. ][1-9]\d{3}');

CREATE OR REPLACE MACRO day_first_date(text) AS
    CASE WHEN has_year_last(text) THEN try_strptime(text, ['%d/%m/%Y', '%d-%m-%Y', '%d.%m.%Y', '%d %m %Y'])::DATE END;

CREATE OR REPLACE MACRO month_first_date(text) AS
    CASE WHEN has_year_last(text) THEN try_strptime(text, ['%m/%d/%Y', '%m-%d-%Y', '%m.%d.%Y', '%m %d %Y'])::DATE END;

CREATE OR REPLACE MACRO yyyymmdd_date(text) AS
    CASE WHEN regexp_full_match(text, '[1-9]\d{7}([.,]0+|T?[0-2]\d[0-5]\d[0-5]\dZ?)?')
        THEN try_strptime(text[:8], '%Y%m%d')::DATE END;

-- An Excel serial number from `low` to `high`. Excel counts a 29 February 1900 that never was, so the origin used here
-- is right from serial 61 on.
CREATE OR REPLACE MACRO excel_date(text, low, high) AS
    CASE WHEN regexp_full_match(text, '\d{2,3}([.,]0)?|\d{4,7}([.,]\d+)?') THEN
        CASE WHEN try_cast(regexp_extract(text, '^\d+') AS INTEGER) BETWEEN low AND high
            THEN DATE '1899-12-30' + try_cast(regexp_extract(text, '^\d+') AS INTEGER) END END;

-- A year alone is taken as its 1 July.
CREATE OR REPLACE MACRO mid_year_date(text) AS
    CASE WHEN regexp_full_match(text, '(1\d|20)\d\d([.,]0+)?') THEN try_cast(text[:4] || '-07-01' AS DATE) END;

-- The month, from 1 to 12, of a name in lower case and without accents. The names are MONTH_NAMES in
-- sojourn/core/periods.py, which `sql` in sojourn/core/database.py writes in here.
CREATE OR REPLACE MACRO month_number(name) AS CASE {{month_names}} END;

-- A word that may name a month, which month_number then decides. Unicode's class of letters would be exact, but takes
-- longer to compile than a small extract takes to read.
CREATE OR REPLACE MACRO word_pattern() AS '[^\d\s/.,-]{3,}';

-- 31Dec2024, 31 déc. 2024, December 31st, 2024 and 2024-Dec-31 all become [31, dec, 2024].
CREATE OR REPLACE MACRO day_month_year(text) AS
    string_split(regexp_replace(lower(strip_accents(text)),
        '^(?:(\d\d?)(?:st|nd|rd|th|er)?[-/. ]*([a-z]+)[-/., ]*([1-9]\d{3})'
        || '|([a-z]+)[-/. ]*(\d\d?)(?:st|nd|rd|th)?[-/., ]+([1-9]\d{3})'
        || '|([1-9]\d{3})[-/. ]*([a-z]+)[-/. ]*(\d\d?))$|^.*$',
        '\1\5\9 \2\4\8 \3\6\7'), ' ');

-- The first branch is a short cut for 31Dec2024. list_transform serves only to give the three parts a name.
CREATE OR REPLACE MACRO named_month_date(text) AS
    CASE WHEN regexp_full_match(text, '\d\d[A-Za-z]{3}[1-9]\d{3}') AND try_strptime(text, '%d%b%Y') IS NOT NULL
            THEN try_strptime(text, '%d%b%Y')::DATE
        WHEN regexp_matches(text, word_pattern()) THEN list_transform([day_month_year(text)],
            lambda part: try_cast(part[3] || '-' || month_number(part[2]) || '-' || part[1] AS DATE))[1] END;

-- The first day of a month that is written without a day: 2024-03, 2024M03, 03/2024, Mar 2024 or 2024-Mar.
CREATE OR REPLACE MACRO month_only(text) AS
    CASE WHEN regexp_full_match(text, '[12]\d{3}[-/M]\d\d?') THEN try_cast(text[:4] || '-' || text[6:] || '-1' AS DATE)
        WHEN regexp_full_match(text, '\d\d?[-/][12]\d{3}') THEN try_cast(text[-4:] || '-' || text[:-6] || '-1' AS DATE)
        WHEN regexp_full_match(text, word_pattern() || '[-/. ]*[12]\d{3}|[12]\d{3}[-/. ]*' || word_pattern() || '\.?')
        THEN list_transform([lower(strip_accents(regexp_extract(text, word_pattern())))],
            lambda name: try_cast(regexp_extract(text, '\d+') || '-' || month_number(name) || '-1' AS DATE))[1] END;

CREATE OR REPLACE MACRO yyyymm_date(text) AS
    CASE WHEN regexp_full_match(text, '(19|20)\d{4}') THEN try_cast(text[:4] || '-' || text[5:] || '-1' AS DATE) END;

-- Whether a date ends in a year of two digits, as 31/12/24 does.
CREATE OR REPLACE MACRO has_short_year(text) AS
    regexp_full_match(text, '(\d\d?[-/. ]\d\d?[-/. ]|\d\d?[-/. ]*' || word_pattern() || '[-/., ]*|'
        || word_pattern() || '[-/. ]*\d\d?[-/., ]+)\d\d');

-- Completes a year of two digits to the one among the hundred years from `first_year`.
CREATE OR REPLACE MACRO with_century(text, first_year) AS
    CASE WHEN has_short_year(text)
        THEN text[:-3] || (first_year + (try_cast(text[-2:] AS INTEGER) + 100 - first_year % 100) % 100)
        ELSE text END;

-- Systems write "still open" as the year 9999, or as the turn of some other far-off year.
CREATE OR REPLACE MACRO is_open_date(day) AS
    year(day) = 9999 OR (year(day) >= 2200 AND strftime(day, '%m%d') IN ('0101', '1231'));

-- Other ways to write "still open": infinity, all nines, or Excel's serial number for the end of 9999.
CREATE OR REPLACE MACRO is_open_word(text) AS
    regexp_full_match(text, '(?i)\+?inf(inity)?|9999-?99-?99|99[-/.]99[-/.]9999|295846[56]([.,]\d+)?');
