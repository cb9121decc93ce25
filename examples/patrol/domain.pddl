; A robot visits rooms, and recharges at its dock when the battery runs low.
(define (domain patrol)
  (:requirements :typing :durative-actions :fluents)
  (:types robot place)
  (:predicates (at ?r - robot ?p - place) (visited ?p - place) (has_charger ?p - place))
  (:functions (battery ?r - robot)) ; From 0 to 1, as in sensor_msgs/BatteryState.

  (:durative-action drive
    :parameters (?r - robot ?from ?to - place)
    :duration (= ?duration 30)
    :condition (and (at start (at ?r ?from)) (at start (>= (battery ?r) 0.2)))
    :effect (and (at start (not (at ?r ?from))) (at end (at ?r ?to)) (at end (visited ?to))
                 (at end (decrease (battery ?r) 0.15))))

  (:durative-action charge
    :parameters (?r - robot ?p - place)
    :duration (= ?duration 60)
    :condition (and (at start (has_charger ?p)) (at start (< (battery ?r) 0.55))
                    (over all (at ?r ?p)))
    :effect (at end (assign (battery ?r) 1))))
