"""The paper's equations, written out literally and sharing no code with the package."""

import numpy as np
from scipy import linalg, optimize


def green(x, y, modulus, poisson):
    r = np.hypot(x, y)
    tensor = [[(1 - poisson) / r + poisson * x * x / r**3, poisson * x * y / r**3]]
    tensor.append([tensor[0][1], (1 - poisson) / r + poisson * y * y / r**3])
    return (1 + poisson) / (np.pi * modulus) * np.array(tensor)


def node_response(x, y, dx, dy, modulus, poisson, order=24):
    """Eq. 1 for one pyramid of traction, as [2, 2, point].

    Each of its four cells is a signed sum of triangles with their apex at the point, where the
    area element cancels the singularity.
    """
    along, along_weights = np.polynomial.legendre.leggauss(order)
    outward, outward_weights = np.polynomial.legendre.leggauss(2)
    point, total = (x + 1j * y)[:, None], 0
    for sx, sy in [(1, 1), (1, -1), (-1, 1), (-1, -1)]:
        corners = [0, sx * dx, sx * dx + 1j * sy * dy, 1j * sy * dy]
        for a, b in zip(corners, np.roll(corners, -1), strict=True):
            area = sx * sy * (np.conj(a - point) * (b - point)).imag
            ray = a + (b - a) * (along + 1) / 2 - point
            for s, weight in zip((outward + 1) / 2, outward_weights, strict=True):
                place = point + s * ray
                shape = (1 - sx * place.real / dx) * (1 - sy * place.imag / dy)
                kernel = green(ray.real, ray.imag, modulus, poisson)
                total = total + (kernel * shape * area) @ along_weights * weight / 4
    return total


def matrix(site_x, site_y, mesh_x, mesh_y, modulus, poisson, order=24):
    """M of Eq. 2, with all x components before all y components."""
    node_x, node_y = (axis.ravel() for axis in np.meshgrid(mesh_x, mesh_y))
    offsets = (site_x[:, None] - node_x) + 1j * (site_y[:, None] - node_y)
    distinct, inverse = np.unique(offsets.round(10), return_inverse=True)
    steps = mesh_x[1] - mesh_x[0], mesh_y[1] - mesh_y[0]
    parts = np.array_split(distinct, distinct.size // 4096 + 1)
    values = [node_response(p.real, p.imag, *steps, modulus, poisson, order) for p in parts]
    blocks = np.concatenate(values, axis=2)[:, :, inverse.reshape(offsets.shape)]
    return np.block([[blocks[0, 0], blocks[0, 1]], [blocks[1, 0], blocks[1, 1]]])


def centred(values, means):
    return np.concatenate([part - part.mean(axis=0) for part in np.split(values, means)])


class Recipe:
    """BL2 and ABL2 for one frame: a Cholesky factor for each value of the evidence."""

    def __init__(self, forward, displacement, means=1, scale=None):
        self.scale = centred(forward, means).std(axis=0, ddof=1) if scale is None else scale
        self.matrix = centred(forward, means) / self.scale
        self.data = centred(displacement, means)
        self.count = displacement.size - (2 if means == 2 else 0)
        self.gram = self.matrix.T @ self.matrix

    def posterior(self, alpha, beta):
        factor = linalg.cholesky(alpha * np.eye(len(self.gram)) + beta * self.gram, lower=True)
        return linalg.cho_solve((factor, True), beta * self.matrix.T @ self.data), factor

    def log_evidence(self, alpha, beta):
        """Eq. 7."""
        f, factor = self.posterior(alpha, beta)
        residual = self.matrix @ f - self.data
        return (
            -alpha * f @ f / 2
            - beta * residual @ residual / 2
            - np.log(np.diag(factor)).sum()
            + f.size / 2 * np.log(alpha)
            + self.count / 2 * np.log(beta / (2 * np.pi))
        )

    def bl2(self, beta):
        best = optimize.minimize_scalar(
            lambda t: -self.log_evidence(np.exp(t) * beta, beta), bounds=(-5, 20), method="bounded"
        )
        return np.exp(best.x) * beta, beta

    def abl2(self, beta):
        best = optimize.minimize(
            lambda t: -self.log_evidence(*np.exp(t)), np.log(self.bl2(beta)), method="Nelder-Mead"
        )
        return tuple(np.exp(best.x))

    def traction(self, alpha, beta):
        """The most probable traction and its standard deviation."""
        f, factor = self.posterior(alpha, beta)
        variance = np.diag(linalg.cho_solve((factor, True), np.eye(f.size)))
        return f / self.scale, np.sqrt(variance) / self.scale
