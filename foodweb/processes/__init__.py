"""The published equations, as functions of bare arrays. No pandas, pint or files."""
