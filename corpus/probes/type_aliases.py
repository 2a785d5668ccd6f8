from typing import Optional
MaybeFloat = Optional[float]
Cell = float | None
