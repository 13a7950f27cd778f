"""How a result made of tables shows itself, in a terminal and in a notebook."""

from html import escape

import pandas as pd


class Tables:
    """A result whose first table is its headline."""

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """By name."""
        return {name: value for name, value in vars(self).items() if isinstance(value, pd.DataFrame)}

    def _headline(self) -> tuple[str, pd.DataFrame]:
        return f"{type(self).__name__}: {', '.join(self.tables)}", next(iter(self.tables.values()))

    def __repr__(self) -> str:
        title, table = self._headline()
        return f"<{title}>\n{table.to_string(index=False, max_rows=30, max_cols=10)}"

    def _repr_html_(self) -> str:
        title, table = self._headline()
        whole = table.select_dtypes("Int64").columns  # whose gaps `na_rep` does not reach
        table = table.astype(dict.fromkeys(whole, "string")).fillna(dict.fromkeys(whole, ""))
        shown = table.to_html(index=False, max_rows=30, float_format="{:.4g}".format, na_rep="")
        return f"<p><b>{escape(title)}</b></p>{shown}"
