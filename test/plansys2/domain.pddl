(define (domain warehouse)
  (:requirements :strips :typing :adl :fluents :durative-actions)
  (:types robot room)
  (:predicates
    (robot_at ?r - robot ?x - room)
    (connected ?from - room ?to - room)
    (lit ?x - room)
    (dry ?x - room)
    (inspected ?x - room)
    (reported ?x - room)
    (torch_on ?x - room)
    (mended ?x - room)
    (powered)
    (rung))
  (:functions
    (battery ?r - robot)
    (distance))

  (:durative-action move
    :parameters (?r - robot ?from - room ?to - room)
    :duration (= ?duration 5)
    :condition (and
      (at start (robot_at ?r ?from))
      (at start (>= (battery ?r) 10))
      (over all (connected ?from ?to)))
    :effect (and
      (at start (not (robot_at ?r ?from)))
      (at end (robot_at ?r ?to))
      (at end (decrease (battery ?r) 10))
      (at end (increase (distance) 1))))

  (:durative-action inspect
    :parameters (?r - robot ?x - room)
    :duration (= ?duration 5)
    :condition (and (at start (lit ?x)) (over all (robot_at ?r ?x)) (at end (dry ?x)))
    :effect (and (at end (inspected ?x))))

  (:durative-action light
    :parameters (?x - room)
    :duration (= ?duration 5)
    :condition (and (at start (dry ?x)))
    :effect (and (at end (lit ?x))))

  (:durative-action charge
    :parameters (?r - robot)
    :duration (= ?duration 5)
    :condition (and (at start (< (battery ?r) 50)))
    :effect (and (at end (assign (battery ?r) 100))))

  ; mend is possible only while hold_torch runs.
  (:durative-action hold_torch
    :parameters (?x - room)
    :duration (= ?duration 20)
    :condition (and (at start (dry ?x)))
    :effect (and (at start (torch_on ?x)) (at end (not (torch_on ?x)))))

  (:durative-action mend
    :parameters (?x - room)
    :duration (= ?duration 5)
    :condition (and (over all (torch_on ?x)))
    :effect (and (at end (mended ?x))))

  (:durative-action ring
    :parameters ()
    :duration (= ?duration 5)
    :condition (and (at start (powered)))
    :effect (and (at end (rung))))

  (:action report
    :parameters (?x - room)
    :precondition (and (inspected ?x))
    :effect (and (reported ?x))))
