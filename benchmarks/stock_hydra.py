"""The usual way to sweep: a Hydra application in which each job logs itself to MLflow."""

import os
from typing import Any

import hydra
from omegaconf import OmegaConf

import qagg
from qagg.experiments import shipped


@hydra.main(config_path=str(shipped.CONF), config_name="config", version_base="1.3")
def job(config: Any) -> None:
    import mlflow

    model = OmegaConf.to_container(config.model)
    results = qagg.compare(qagg.tandem(**model), qagg.Fes()).results()
    mlflow.set_tracking_uri(f"sqlite:///{os.path.abspath(config.output)}/mlflow.db")
    mlflow.set_experiment(config.name)
    with mlflow.start_run():
        mlflow.log_params({f"model.{key}": value for key, value in model.items()})
        mlflow.log_metrics({k: v for k, v in results.items() if not isinstance(v, str)})
        mlflow.log_text(OmegaConf.to_yaml(config), "config.yaml")


if __name__ == "__main__":
    job()
