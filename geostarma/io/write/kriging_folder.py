"""The former home of geostarma.cli.kriging_folder."""

from geostarma.cli.kriging_folder import write_kriging_folder, write_panel_folder

__all__ = ["write_kriging_folder", "write_panel_folder"]
