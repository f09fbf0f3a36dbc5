"""A plant's model.

file            the model file, as its engineer writes it
sections        its parts: signals, parameters and sensors
shorthand       the forms in which it may give its states' keys
consistency     what its keys must have to do with each other
written         its expressions, parsed and checked against its names
parsing         from the text of one expression to nodes
graph           how nodes are built, and the functions that an expression may call
expressions     nodes, and their values
nonlinearity    the functions that go with matrices, and the bounds on their slopes
equations       any model as expressions
linearising     any model as linear equations in discrete time
matrices        those equations as arrays, with all the model's bounds
angles          sensors that wrap, and what that asks of a model
readings        the kinds of reading that a sensor can give
"""

from sensorjury.model.file import Model
from sensorjury.model.matrices import Matrices, matrices_of
from sensorjury.model.sections import Matrix, Name, Radii, Sensor, Vector

__all__ = ["Matrices", "Matrix", "Model", "Name", "Radii", "Sensor", "Vector", "matrices_of"]
