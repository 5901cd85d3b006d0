"""Finding the best design: an aggregate screens, and the reference confirms the few that count.

Nothing here knows of models, configs or MLflow. An `Evaluator` stands for all of them.
"""
