"""Former names of `MeasurableTable.exposure` and `MeasurableTable.exposure_work`."""

from leakbound.tables.table import MeasurableTable


def exposure_of(table: MeasurableTable) -> float:
    return table.exposure()


def exposure_work(table: MeasurableTable) -> float:
    return table.exposure_work
