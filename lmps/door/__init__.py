"""All that `grid` may take from the library, beside its errors and its settings.

import-linter holds `grid` to these modules, so the rest of the library can change freely. They are
divided by what they load, since `lmps --help` and the tracking process must start quickly. They
are not public.
"""
