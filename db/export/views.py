"""Any view or table, a file each."""

import re
from pathlib import Path

from ...common.errors import ExportError
from ...common.progress import Report
from ..study import Study
from .formats import Format, terms_of, write_layer
from .layer import layer_of
from .relations import Relation, describe
from .selection import Selection, selected_rows
from .staging import Written, staged


def export_views(
    study: Study,
    folder: Path,
    views: list[str],
    file_format: Format,
    selection: Selection,
    progress: Report,
) -> list[Written]:
    relations: dict[str, Relation] = {}
    for view in views:
        relation = describe(study.connection, view)
        # A view's name may hold anything, such as ../ or a leading dash.
        name = re.sub(r"\W+", "_", relation.name).strip("_") or "view"
        if relations.setdefault(name, relation) != relation:
            raise ExportError(f"two of the views would be written as {name}. Export them to two folders")
    rows = {name: selected_rows(relation, selection) for name, relation in relations.items()}
    written: list[Written] = []
    with staged(folder) as stage:
        for name, relation in relations.items():
            progress(len(written), len(relations))
            layer = layer_of(study.connection, relation, name, rows[name])
            file = stage / f"{study.settings.name}_{name}.{file_format}"
            written.append(write_layer(study, layer, file, terms_of(study, relation, selection)))
    return written
