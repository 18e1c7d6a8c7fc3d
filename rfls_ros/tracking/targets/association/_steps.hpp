// What _scene.pyx keeps of each scan, and of each step of a track.
#pragma once

#include <string>

#include "_matcher.hpp"
#include "rfls_ros/tracking/kernel/turning/_turns.hpp"
#include "rfls_ros/tracking/targets/_portrait.hpp"

namespace rfls::association {

// What a kernel needs of a detection: a row from `Ledger.enter`. The defaults are a miss.
struct Measured {
  double position[3]{}, noise[9]{}, stated = 0, score = 0, traits[kTraits]{};
  Attitude attitude{{{}, 0}, {}};  // a quaternion of zeros is none

  Detection detection(int d, double min_score, bool has_classes) const {
    Detection seen{{}, {}, score, !(score < min_score), has_classes * int(traits[0])};
    for (int a = 0; a < d; ++a) {
      seen.position[a] = position[a];
      seen.variance[a] = noise[a * (d + 1)];
    }
    return seen;
  }
};

struct Sweep {
  Count stamp = 0, first = 0;  // the number of its first detection
  int sensor = 0, unused = 0, refused = 0;
  std::vector<Measured> detections;
};

// One track at one scan.
struct Step {
  Count scan = 0, stamp = 0, number = -1;  // of its detection
  int sensor = 0;
  Measured measured;
  double theta = 0, weight = 0, link[2]{};
  std::vector<double> estimate;  // the mean, the covariance and any `Spin`, once they are delivered

  bool hit() const { return number >= 0; }

  void show(Portrait& portrait) const {
    if (hit()) portrait.add(measured.traits, sensor);
    else portrait.miss(sensor);
  }

  // Append a row of `HEAD` in ledger.py, and then the estimate if that is wanted.
  void write(std::string& rows, Count id, const Portrait& portrait, bool is_whole) const {
    struct {
      Count id, scan, stamp, number;
      double theta, weight, link[2], traits[kTraits];
    } head{id, scan, stamp, number, theta, weight, {link[0], link[1]}};
    portrait.draw(head.traits);
    rows.append(reinterpret_cast<const char*>(&head), sizeof head);
    if (is_whole) rows.append(reinterpret_cast<const char*>(estimate.data()), 8 * estimate.size());
  }
};

}  // namespace rfls::association
