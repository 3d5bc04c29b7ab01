"""Reading and writing the files that hold plants, controllers and results."""

from hifoopy.files.controllers import export_controller
from hifoopy.files.errors import FileError
from hifoopy.files.plants import load_plant
from hifoopy.files.responses import load_response
from hifoopy.files.results import load_result, save_result
from hifoopy.files.variables import read_variables

__all__ = [
    "FileError",
    "export_controller",
    "load_plant",
    "load_response",
    "load_result",
    "read_variables",
    "save_result",
]
