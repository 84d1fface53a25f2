"""``python -m seizgpu``."""

from seizgpu.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
