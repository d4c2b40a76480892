"""Prints what `replay --dry-run` would store."""

from agent.cli.output import code_in_words, print_table
from agent.core.exact import format_decimal
from agent.core.record import Record
from agent.replay.preview import ChannelPreview
from agent.times import format_time

_HEADER = ("from (UTC)", "to (UTC)", "value", "U", "unit", "code")


def print_previews(previews: list[ChannelPreview]) -> None:
    for each in previews:
        counts = (f"{count} {code_in_words(code)}" for code, count in each.records_by_code.most_common())
        print(f"\n{each.channel}, records by code: {', '.join(counts) or 'none'}")
        if each.first:
            is_cut = each.records_by_code.total() > len(each.first) + len(each.last)
            cut = [["...", *[""] * (len(_HEADER) - 1)]] * is_cut
            print_table(_HEADER, [*map(_row, each.first), *cut, *map(_row, each.last)])
    print("\nDry run: nothing was stored, and the station's own records and checks were not read.")


def _row(record: Record) -> list[str | None]:
    return [
        format_time(record.end_s - record.basis.period_s),
        format_time(record.end_s),
        None if record.steps is None else format_decimal(record.steps, record.basis.fmul),
        format_decimal(*record.expanded) if record.expanded else None,
        record.basis.unit,
        code_in_words(record.code),
    ]
