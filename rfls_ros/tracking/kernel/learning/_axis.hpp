// Small Kalman filters for one axis, cheap enough to run many of. Association uses the first too.
#pragma once

#include <algorithm>
#include <cmath>

namespace rfls {

// The position x and the velocity v, with their covariance. The acceleration is white noise.
struct Axis {
  double x, v, xx, xv, vv;

  // `dt` may be negative.
  Axis moved(double dt, double q) const {
    const double noise = q * std::abs(dt);
    return {x + dt * v, v, xx + dt * (2 * xv + dt * (vv + noise * (1. / 3))),
            xv + dt * (vv + noise / 2), vv + noise};
  }

  Axis updated(double y, double R) const {
    const double inverse = 1 / (xx + R), step = (y - x) * inverse;
    return {x + xx * step, v + xv * step, xx * R * inverse, xv * R * inverse,
            std::max(vv - xv * xv * inverse, 1e-12 * vv)};
  }
};

// With a third state, the sensor's offset b. The sensor measures x + b.
struct OffsetAxis : Axis {
  double b = 0, xb = 0, vb = 0, bb = 0;

  void move(double dt, double q) {
    Axis::operator=(moved(dt, q));
    xb += dt * vb;
  }

  void drop_offset() { b = xb = vb = bb = 0; }

  // P ← P − P hhᵀP / S, multiplied out so that a huge xx or bb cancels without rounding.
  void measure(double y, double R) {
    const double hx = xx + xb, hv = xv + vb, hb = xb + bb;
    const double inverse = 1 / (std::max(0., hx + hb) + R), step = (y - x - b) * inverse;
    const OffsetAxis old = *this;
    x += hx * step;
    v += hv * step;
    b += hb * step;
    xx = (old.xx * (hb + R) - old.xb * hx) * inverse;
    xv = (old.xv * (hb + R) - old.vb * hx) * inverse;
    bb = (old.bb * (hx + R) - old.xb * hb) * inverse;
    vb = (old.vb * (hx + R) - old.xv * hb) * inverse;
    xb = (old.xb * (old.xb + R) - old.xx * old.bb) * inverse;
    vv = std::max(old.vv - hv * hv * inverse, xv * xv / xx);
  }
};

}  // namespace rfls
