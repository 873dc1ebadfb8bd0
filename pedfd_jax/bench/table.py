"""The figures of `run_benchmark` as text, with a table in Markdown."""

from typing import Any


def benchmark_text(figures: dict[str, Any]) -> str:
    """The machine, what the columns mean, and a row for each call, size, precision and device."""
    lines = [f"{figures['date']}, on {figures['host']}"]
    for device in figures["devices"]:
        detail = f"{device['threads']} threads" if "threads" in device else device["runtime"]
        lines.append(f"{device['device']}: {device['name']}, {detail}")
    lines += [
        ", ".join(f"{name} {number}" for name, number in figures["versions"].items()),
        "",
        f"Simulated data. The seconds are the median of {figures['timed_runs']} calls, with their "
        "range. The first call also compiles.",
        "Arrays are on the device before a call. A call on a file includes reading it.",
    ]
    if figures["missing_for_files"]:
        missing = ", ".join(figures["missing_for_files"])
        lines.append(f"No file was timed, since these are not installed: {missing}.")

    cells = [_cells(case) for case in figures["cases"]]
    widths = {head: max(len(head), *(len(row[head]) for row in cells)) for head in cells[0]}
    rule = {head: "-" * width for head, width in widths.items()}
    table = [
        "| " + " | ".join(row[head].ljust(width) for head, width in widths.items()) + " |"
        for row in ({head: head for head in widths}, rule, *cells)
    ]
    return "\n".join([*lines, "", *table])


def _cells(case: dict[str, Any]) -> dict[str, str]:
    transfer = case["transfer_seconds"]
    return {
        "Call": case["call"],
        "Size": case["size"],
        "Precision": case["precision"],
        "Device": case["device"],
        "Seconds": "{median_seconds:.3g} ({least_seconds:.3g} to {most_seconds:.3g})".format(
            **case
        ),
        "A second": f"{float(format(case['per_second'], '.3g')):,.0f} {case['unit']}",
        "× CPU": f"{case['times_cpu']:.3g}",
        "First call": f"{case['first_seconds']:.3g}",
        "Transfer": "" if transfer is None else f"{transfer:.2g}",
        "From CPU": f"{case['difference']:.0e}" if case["difference"] else "0",
    }
