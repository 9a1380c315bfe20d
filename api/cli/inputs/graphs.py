"""`--largest-component`."""

from dataclasses import replace

import numpy as np
from scipy.sparse.csgraph import connected_components

from sublra.files import Items
from sublra.files.model import counted


def connected_part(items: Items, directed: bool, largest: bool) -> Items:
    """The graph, if a path leads from each node to each other. If not, its `largest` such part, or an error."""
    count, parts = connected_components(items.values, connection="strong")
    if count == 1:
        return items
    inside = parts == parts[np.bincount(parts)[parts].argmax()]  # Of equal parts, the one with the first node.
    kept, kind = np.flatnonzero(inside), "strongly connected part" if directed else "part"
    if not largest:
        raise ValueError(
            f"the graph is disconnected: it falls into {counted(count, kind)}, and no "
            f"{'round trip' if directed else 'path'} joins the nodes {items.name(kept[0])} and "
            f"{items.name(int(inside.argmin()))}. Join them, or pass --largest-component to keep {len(kept):,} of its "
            f"{len(items):,} nodes."
        )
    return replace(
        items,
        values=items.values[kept][:, kept],
        labels=kept + items.origin if items.labels is None else items.labels[kept],
        notes=[
            *items.notes,
            f"kept the largest of {counted(count, kind)}, and left out {counted((~inside).sum(), 'node')}.",
        ],
    )
