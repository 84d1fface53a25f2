"""The five published methods, each built from the public parts and set by a file in ``conf/experiment``."""

from seizgpu._papers import ali2021, mirzaei, murugavel, tawfik2016, veisi2007
from seizgpu._papers._study import Bonn as Bonn
from seizgpu._papers._study import Study as Study

BONN_PAPERS = {
    "veisi2007": veisi2007.run,
    "murugavel": murugavel.run,
    "mirzaei": mirzaei.run,
    "tawfik2016": tawfik2016.run,
}
SCALP_PAPERS = {"ali2021": ali2021.run}
