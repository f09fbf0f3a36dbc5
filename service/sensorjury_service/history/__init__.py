"""What each plant read, and what it should have read.

    recorder.py    puts new samples into the plant's next record
    pieces.py      the form in which it does so, which costs next to nothing to make
    compactor.py   later merges pieces into compressed blocks, summarises those, and drops the old
    reading.py     answers a question about a span of time
    collecting.py  gathers and thins the rows of an answer
    csv_form.py    an answer as a table
    catalog.py     which blocks a plant has
    blocks.py      a block's name and bytes
    columns.py     the lossless compression of one column
    summaries.py   least, mean and greatest
    rows.py        samples or summaries in memory

A gateway's clock may step back or leap ahead, so nothing here is ordered or aged by it. Each sample
has a *position* instead: the sum of the steps of all the plant's samples before it, in
microseconds. Two blocks that cover the same positions say the same of them, so a block can be
replaced by writing its successor first, and a reader that meets both takes each position once.
"""

from sensorjury_service.history.reading import Series, Signal, read_full_rate, read_history

__all__ = ["Series", "Signal", "read_full_rate", "read_history"]
