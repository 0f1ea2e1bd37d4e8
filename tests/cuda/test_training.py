"""Classifiers train and predict on a device. On a GPU, this has never run."""

import pytest
import torch


@pytest.mark.parametrize("name", ["rbf-svm", "mlp", "network", "cnn"])
def test_classifier_trained_on_a_device_is_stored_for_any_other(name, device):
    for package in ("sklearn", "tqdm"):
        pytest.importorskip(package)
    from psept_torch._classifier.features import Features
    from psept_torch._cli.train.datasets import Samples
    from psept_torch._cli.train.fitting import Training, train_classifier

    labels = torch.arange(64) % 2
    images = torch.rand(64, 1, 12, 12, generator=torch.Generator().manual_seed(0))
    images += labels.view(-1, 1, 1, 1)
    extract = torch.nn.Identity()
    if name in ("rbf-svm", "mlp"):
        extract = Features(2, "magnitude", "pyramid", "paper", None, False)
    how = Training(balance=True, device=torch.device(device), epochs=30, width=3, depth=1)
    trained = train_classifier(name, extract, Samples(images, labels), how)
    assert all(weight.is_cpu for weight in trained.weights.values())
    for place in ("cpu", device):
        assert torch.equal(trained.predictor(extract, torch.device(place))(images)[0], labels)
