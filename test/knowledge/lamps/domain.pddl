; Effects with constants, and a function that can have many values.
(define (domain lamps)
  (:requirements :typing :durative-actions :fluents)
  (:types lamp colour)
  (:constants red green - colour)
  (:predicates (dark ?l - lamp) (shows ?l - lamp ?c - colour) (tested ?c - colour)
               (checked ?l - lamp) (wired ?a ?b - lamp) (power))
  (:functions (length ?a ?b - lamp) (price ?a ?b - lamp))

  (:durative-action turn_red
    :parameters (?l - lamp)
    :duration (= ?duration 1)
    :condition (and (at start (dark ?l)) (over all (power)))
    :effect (and (at start (not (dark ?l))) (at end (shows ?l red)) (at end (tested red))))

  (:durative-action turn_green
    :parameters (?l - lamp)
    :duration (= ?duration 1)
    :condition (at start (shows ?l red))
    :effect (and (at start (not (shows ?l red))) (at end (shows ?l green)) (at end (tested green))))

  (:durative-action sign_off
    :parameters (?l - lamp)
    :duration (= ?duration 1)
    :condition (and (at start (shows ?l green)) (at start (tested red)) (at start (tested green)))
    :effect (at end (checked ?l)))

  (:durative-action check
    :parameters (?l - lamp)
    :duration (= ?duration 1)
    :condition (and (at start (dark ?l)) (over all (power)))
    :effect (and (at start (not (dark ?l))) (at end (checked ?l))))

  (:durative-action wire
    :parameters (?a ?b - lamp)
    :duration (= ?duration 1)
    :condition (and (at start (checked ?a)) (at start (<= (length ?a ?b) 10)))
    :effect (and (at end (wired ?a ?b)) (at end (checked ?b)))))
