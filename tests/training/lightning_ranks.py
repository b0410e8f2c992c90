"""One of two ranks under Lightning's trainer, which writes down each epoch's rows.

python FILE RANK
"""

import json
import os
import sys
from collections import defaultdict
from pathlib import Path

import lightning
import torch
from lightning.pytorch.plugins.environments import LightningEnvironment
from lightning.pytorch.strategies import DDPStrategy

import tsptw


class ThroughAFile(DDPStrategy):
    def setup_distributed(self):
        self.set_world_ranks()
        if not torch.distributed.is_initialized():
            store = Path("store").resolve().as_uri()
            torch.distributed.init_process_group(
                "gloo", store, world_size=2, rank=self.global_rank
            )


class Listener(lightning.LightningModule):
    def __init__(self):
        super().__init__()
        self.weight, self.seen = torch.nn.Parameter(torch.ones(1)), defaultdict(list)

    def training_step(self, batch):
        self.seen[self.current_epoch] += batch["instance_id"]
        return self.weight.square().sum()

    def configure_optimizers(self):
        return torch.optim.SGD(self.parameters(), 0.1)


if __name__ == "__main__":
    os.environ |= {
        "LOCAL_RANK": sys.argv[1],
        "GLOO_SOCKET_IFNAME": "lo" if sys.platform == "linux" else "lo0",
    }
    sources = {
        "stream": tsptw.stream("dumas", 5, 2, ids=True).torch(),
        "dataset": tsptw.load("data").torch(3, shuffle=True),
        "spawned": tsptw.load("data").torch(3, shuffle=True),
    }
    options = {
        "stream": {"num_workers": 2},
        "dataset": {"num_workers": 2},
        "spawned": {
            "num_workers": 1,
            "multiprocessing_context": "spawn",
            "persistent_workers": True,
        },
    }
    loaders = {
        name: torch.utils.data.DataLoader(own, None, **options.get(name, {}))
        for name, own in sources.items()
    }
    seen = {}
    for name, loader in loaders.items():
        trainer = lightning.Trainer(
            accelerator="cpu",
            devices=2,
            strategy=ThroughAFile(cluster_environment=LightningEnvironment()),
            max_epochs=2,
            limit_train_batches=6 if name == "stream" else None,
            reload_dataloaders_every_n_epochs=1,
            barebones=True,
        )
        if name == "dataset" and sys.argv[1] == "0":
            iter(sources[name])  # so that the ranks count their passes differently
        trainer.fit(model := Listener(), loader)
        seen[name] = list(model.seen.values())
    Path(f"seen-{sys.argv[1]}.json").write_text(json.dumps(seen))
