; Numbers: ?duration in effects, duration inequalities, a duration that depends on a fluent which
; another step changes, and a fluent that has no value until it is assigned.
(define (domain kiln)
  (:requirements :typing :fluents :durative-actions :duration-inequalities :timed-initial-literals)
  (:types pot)
  (:predicates (idle) (fired ?p - pot))
  (:functions (heat) (fuel) (price) (bill) (mass ?p - pot) (grade ?p - pot))

  (:durative-action stoke
    :parameters ()
    :duration (and (>= ?duration 2) (<= ?duration (fuel)))
    :condition (at start (idle))
    :effect (and (at start (not (idle))) (at end (idle))
                 (at end (increase (heat) (* 10 ?duration)))
                 (at end (decrease (fuel) ?duration))))

  (:durative-action fire
    :parameters (?p - pot)
    :duration (= ?duration (/ (* 100 (mass ?p)) (heat)))
    :condition (and (at start (idle)) (at start (>= (heat) 50)) (over all (> (heat) 0)))
    :effect (and (at start (not (idle))) (at end (idle)) (at end (fired ?p))
                 (at end (assign (grade ?p) (- (heat) 40)))
                 (at end (scale-down (heat) 2))))

  (:durative-action pay
    :parameters ()
    :duration (= ?duration 1)
    :condition (at start (<= (price) 2))
    :effect (at end (assign (bill) (- (fuel))))))
