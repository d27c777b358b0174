"""Run statements over many rows, and set aside those rows that make one fail.

Only the server knows which rows it refuses, and it tells of one for each statement. So a PL/pgSQL
block tries all rows at once, and then slices, which it halves where they fail. That takes one round
trip, however many rows are bad.
"""

from __future__ import annotations

import json
import math
from collections.abc import Sequence
from typing import NamedTuple

from ewkb._bulk.catalog import quote_literal
from ewkb._db.connection import BulkConnection

# In a step's statement, this picks the slice from the step's table.
SLICE = "s.ctid = ANY ($1)"
_LARGEST_SLICE = 256  # once the whole has failed; each failure wastes the work on its slice

# A row that was refused with one of its step's `transient` states may pass once other rows have
# changed, as when another gives up a unique value. Such rows are tried again while any succeeds,
# in alternating order, so that a chain of them takes few passes in either direction.
_BLOCK = """
DECLARE
    step record;
    probe record;
    pending tid[];
    block tid[]; block_start int; block_end int;
    slice tid[];
    start int;
    size int;
    failed_end int;  -- a bad row is known to lie between `start` and this
    last_bad int;
    affected int8;
    failures int8 := (SELECT count(reason) FROM {bad} WHERE retry_in IS NULL);
    has_advanced bool;
    detail text; culprit text; error_constraint text; error_table text; error_schema text;
BEGIN
  FOR pass IN 0..2147483646 LOOP
    has_advanced := pass = 0;
    FOR step IN SELECT * FROM pg_catalog.jsonb_to_recordset({steps}) AS steps(
        name text, source text, statement text, condition text, affects_each bool,
        probes jsonb, transient text[])
    LOOP
      IF pass = 0 THEN
        EXECUTE 'SELECT ARRAY(SELECT ctid FROM ' || step.source || ' s WHERE ' || step.condition
            || ')' INTO pending;
      ELSE
        WITH again AS (DELETE FROM {bad} WHERE retry_in = step.name RETURNING n, tid)
        SELECT ARRAY(SELECT tid FROM again ORDER BY n * (1 - pass % 2 * 2)) INTO pending;
      END IF;
      start := 1;
      size := pg_catalog.cardinality(pending);
      block_end := 0;
      failed_end := 0;
      last_bad := 0;
      WHILE start <= pg_catalog.cardinality(pending) LOOP
        IF start + size > block_end OR block_end - start > greatest(size, 32 * {largest}) THEN
          -- Taking a part of an array copies all of it, so slices are taken from a block.
          block_start := start;
          block_end := start + greatest(size, 32 * {largest});
          block := pending[block_start : block_end - 1];
        END IF;
        slice := block[start - block_start + 1 : start - block_start + size];
        BEGIN
          EXECUTE step.statement USING slice;
          GET DIAGNOSTICS affected = ROW_COUNT;
          IF step.affects_each AND affected <> pg_catalog.cardinality(slice) THEN
            RAISE 'a trigger, a rule or a policy has skipped the row';
          END IF;
          has_advanced := true;
          start := start + size;
          size := CASE WHEN start < failed_end THEN (failed_end - start + 1) / 2 ELSE 2 * size END;
        EXCEPTION WHEN OTHERS THEN
          -- These are no fault of a row: the connection, the transaction, resources, the SQL.
          IF SQLSTATE ~ '^(08|0A|25|3[DF]|40|42|5[3578]|72|XX00[12])' AND SQLSTATE <> '42501' THEN
            RAISE;
          END IF;
          IF pg_catalog.cardinality(slice) > 1 THEN
            failed_end := start + pg_catalog.cardinality(slice);
            size := least(pg_catalog.cardinality(slice) / 2, {largest});
            CONTINUE;
          END IF;
          GET STACKED DIAGNOSTICS detail = PG_EXCEPTION_DETAIL, culprit = COLUMN_NAME,
              error_constraint = CONSTRAINT_NAME, error_table = TABLE_NAME,
              error_schema = SCHEMA_NAME;
          culprit := coalesce(nullif(culprit, ''), ({constrained_columns}));
          FOR probe IN SELECT p ->> 0 AS name, p ->> 1 AS query
              FROM pg_catalog.jsonb_array_elements(step.probes) p
          LOOP
            EXIT WHEN culprit IS NOT NULL;
            BEGIN
              EXECUTE probe.query USING slice;
              RAISE SQLSTATE 'EW000';  -- to undo it
            EXCEPTION WHEN OTHERS THEN
              culprit := CASE WHEN SQLSTATE <> 'EW000' THEN probe.name END;
            END;
          END LOOP;
          -- For these states, the detail repeats the whole row.
          detail := CASE WHEN SQLSTATE NOT IN ('23502', '23514', '44000') THEN detail END;
          EXECUTE 'INSERT INTO {bad} (n, tid, "column", reason, retry_in)'
              || ' SELECT n, ctid, $2, $3, $4 FROM ' || step.source
              || ' s WHERE {slice} ON CONFLICT DO NOTHING'
              USING slice, culprit, pg_catalog.concat_ws('. ', SQLERRM, nullif(detail, '')),
                  CASE WHEN SQLSTATE = ANY (step.transient) THEN step.name END;
          GET DIAGNOSTICS affected = ROW_COUNT;
          failures := failures + affected * (SQLSTATE <> ALL (step.transient))::int;
          IF failures > {most} THEN
            RETURN;
          END IF;
          size := start - last_bad;  -- where bad rows are dense, slices stay small
          last_bad := start;
          start := start + 1;
          failed_end := 0;
        END;
        size := least(size, {largest});
      END LOOP;
    END LOOP;
    EXIT WHEN NOT has_advanced;
  END LOOP;
END"""
_CONSTRAINED_COLUMNS = """
SELECT pg_catalog.string_agg(attname, ', ' ORDER BY attnum)
FROM pg_catalog.pg_class c JOIN pg_catalog.pg_namespace n ON n.oid = relnamespace
JOIN pg_catalog.pg_attribute ON attrelid = c.oid
WHERE relname = error_table::name AND nspname = error_schema::name AND attnum = ANY (coalesce(
    (SELECT conkey FROM pg_catalog.pg_constraint
        WHERE conrelid = c.oid AND conname = error_constraint::name),
    (SELECT indkey::int2[] FROM pg_catalog.pg_index JOIN pg_catalog.pg_class i ON i.oid = indexrelid
        WHERE indrelid = c.oid AND i.relname = error_constraint::name)))"""


class Step(NamedTuple):
    """A `statement` for the rows of the table `source` that meet a `condition`.

    Both call that table `s`, and its column `n` numbers the rows.
    """

    name: str
    source: str
    statement: str
    condition: str = "true"
    affects_each: bool = False  # whether a row that it passes over is bad too
    probes: Sequence[tuple[str, str]] = ()  # columns, with SQL that fails for the culprit
    transient: Sequence[str] = ()  # SQLSTATEs


def attempt(db: BulkConnection, steps: Sequence[Step], bad: str, most: float) -> None:
    """Queue the steps. Rows that fail go into the table `bad`, until it has more than `most`."""
    block = _BLOCK.format(
        steps=quote_literal(db, json.dumps([step._asdict() for step in steps], ensure_ascii=False)),
        bad=bad,
        most=math.floor(min(most, 2**62)),
        slice=SLICE,
        largest=_LARGEST_SLICE,
        constrained_columns=_CONSTRAINED_COLUMNS,
    )
    db.queue(f"DO {quote_literal(db, block)}")
