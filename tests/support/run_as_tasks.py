"""A program: run algorithms one after another on one of QGIS's threads, as the desktop does.

Its argument is JSON: a list of [algorithm id, parameters]. "other" is another plugin's task.
"""

import json
import os
import sys

import pyproj
from qgis import core
from qgis.PyQt.QtCore import QEventLoop, QThreadPool

import stemmap

application = core.QgsApplication([], False)
application.initQgis()
plugin = stemmap.classFactory(None)
plugin.initProcessing()
manager = application.taskManager()
getattr(manager, "threadPool", QThreadPool.globalInstance)().setMaxThreadCount(1)
print("pyproj", pyproj.__version__)

for name, parameters in json.loads(sys.argv[1]):
    context, feedback = core.QgsProcessingContext(), core.QgsProcessingFeedback()
    if name == "other":
        task = core.QgsTask.fromFunction(
            name, lambda _: pyproj.CRS(3067).name, on_finished=lambda *_: None
        )
    else:
        algorithm = application.processingRegistry().algorithmById(name)
        task = core.QgsProcessingAlgRunnerTask(algorithm, parameters, context, feedback)
    loop = QEventLoop()
    task.taskCompleted.connect(loop.quit)
    task.taskTerminated.connect(lambda loop=loop: loop.exit(1))
    manager.addTask(task)
    print(name, feedback.textLog() if loop.exec() else "done", flush=True)
os._exit(0)
